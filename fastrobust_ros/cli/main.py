"""The entry point of `fastrobust`, and the one place where errors become messages."""

import argparse
import importlib
import io
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

from fastrobust_ros import __version__
from fastrobust_ros.cli.common import say
from fastrobust_ros.core import backend
from fastrobust_ros.errors import UserError

COMMANDS = {
    "fuse": "run the filter over a recording",
    "play": "publish a recording on the node's input topics",
    "check": "say what is wrong with a recording, and how to mend it",
    "calibrate": "write a parameter file from a recording",
    "compare": "give the error of one stream of orientations against another",
    "demo": "run a recording through the live node, and plot the result",
    "paper": "repeat the paper's experiments",
}
_TOOLS = {"rosbags", "lz4", "backports", "mcap", "pyulog", "matplotlib", "yaml", "tqdm", "pygeomag"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if flag := re.search(r"(--[\w-]+): expected one argument", message):
            message += f" (if it starts with a minus, write {flag[1]}=VALUE)"
        raise UserError(f"{message}. See `{self.prog} --help`.")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="fastrobust",
        description="Orientation from recorded IMU and magnetometer data.",
        formatter_class=argparse.RawTextHelpFormatter,
    )
    version = f"fastrobust {__version__}, core: {backend.describe()}"
    parser.add_argument("--version", action="version", version=version.replace("%", "%%"))
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, job in COMMANDS.items():
        command = commands.add_parser(name, help=job, description=f"{job[0].upper()}{job[1:]}.")
        # Only the command that is asked for is imported.
        if argv and argv[0] == name:
            module = importlib.import_module(f"fastrobust_ros.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, parser=command)
    args, unknown = parser.parse_known_args(argv)
    if unknown:
        getattr(args, "parser", parser).error(f"unrecognized arguments: {' '.join(unknown)}")
    return args


@contextmanager
def _signals_raise() -> Iterator[None]:
    """A signal to stop is raised, so that unfinished outputs are removed on the way out."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)  # under nohup it is ignored on purpose

    def stop(number: int, _frame: FrameType | None) -> None:
        for each in numbers:  # a second Ctrl-C must not cut the tidying short
            signal.signal(each, signal.SIG_IGN)
        before.clear()
        raise KeyboardInterrupt(number)

    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _what_to_install(error: ModuleNotFoundError) -> str:
    package = (error.name or "").partition(".")[0]
    if package in _TOOLS:
        return (
            f"{package} is missing. Install the `tools` extra: `pip install rosbags mcap pyulog "
            "matplotlib PyYAML tqdm pygeomag`, or `pip install '.[tools]'` in the source folder."
        )
    if package.startswith("rcl") or package.endswith("_msgs"):
        return (
            f"{package} is missing: this command needs ROS 2. Source your ROS 2 install, or run "
            "scripts/setup in the source folder and use .venv/bin/fastrobust."
        )
    raise error


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _signals_raise():
            try:
                args = _parse(sys.argv[1:] if argv is None else argv)
                return int(args.run(args))
            finally:
                sys.stdout.flush()
    except KeyboardInterrupt as stop:
        say("stopped")
        return 128 + int(stop.args[0] if stop.args else signal.SIGINT)
    except BrokenPipeError:
        # Python flushes again as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except UserError as error:
        message = str(error)
    except ModuleNotFoundError as error:
        message = _what_to_install(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    say(f"error: {message}")
    return 2
