"""The executable `fastrobust_node`."""

import argparse
import contextlib
import itertools
import re
import signal
import sys
from collections.abc import Callable, Sequence

from .. import paramfile
from ..errors import UserError
from .fastdds import cheaper_publishing

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    own = arguments[: arguments.index("--ros-args")] if "--ros-args" in arguments else arguments
    argparse.ArgumentParser(
        prog="fastrobust_node",
        usage="%(prog)s [--ros-args --params-file FILE -p NAME:=VALUE -r TOPIC:=NEW ...]",
        description="Filter imu/data_raw and imu/mag into an orientation on imu/data and /tf.",
    ).parse_args(own)

    # rclpy's own handlers pull the context from under a running callback. Ours only leave a note,
    # so a signal is safe at any moment, and so is a second one.
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda caught, _: signals.append(caught))
    try:
        _run(arguments, stopped=signals.__len__)
    except UserError as error:
        print(f"fastrobust_node: {error}", file=sys.stderr)
        return 2
    finally:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


def _run(arguments: list[str], stopped: Callable[[], object]) -> None:
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions

        from .lean import LeanExecutor
        from .node import FastRobustNode
    except ImportError as error:
        raise UserError(f"{error}: source a ROS 2, or run scripts/setup and use .venv") from error

    files = [path for flag, path in itertools.pairwise(arguments) if flag == "--params-file"]
    try:
        with cheaper_publishing():
            rclpy.init(
                args=["fastrobust_node", *arguments], signal_handler_options=SignalHandlerOptions.NO
            )
            node = FastRobustNode()
    except Exception as error:
        rclpy.try_shutdown()
        raise error if isinstance(error, UserError) else UserError(_explain(error, files)) from None
    for path in files:
        with contextlib.suppress(UserError, OSError):  # ROS has taken it, and that is what counts
            if warning := paramfile.passed_over(path, node.get_fully_qualified_name()):
                node.get_logger().warning(warning)
    try:
        LeanExecutor(node).run(stopped)
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


def _explain(error: Exception, files: list[str]) -> str:
    """One line from what rclpy raises over arguments, parameter files and QoS overrides."""
    text = " ".join(re.sub(r", at \S+:\d+", "", str(error)).split())
    if re.search("Sequence should be of same type|Sequences cannot be key", text):
        text += f". {paramfile.LIST_CURE}"
    for path in files:
        try:
            if f"'--params-file {path}'" in text:
                paramfile.read_sections(path, [])
        except (UserError, OSError) as plainer:
            text = str(plainer)
    return f"cannot start: {text or repr(error)}"


if __name__ == "__main__":
    sys.exit(main())
