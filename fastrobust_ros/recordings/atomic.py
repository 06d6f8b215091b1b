"""Outputs that appear whole or not at all, and replace nothing unasked."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fastrobust_ros.errors import UserError

_BAG_SUFFIXES = (".mcap", ".db3", ".zstd", ".db3-wal", ".db3-shm")


def _is_or_holds(output: Path, source: Path) -> bool:
    return any(output.samefile(each) for each in (source, *source.resolve().parents))


def _holds_only_a_bag(folder: Path) -> bool:
    return all(
        file.is_file() and (file.name == "metadata.yaml" or file.suffix in _BAG_SUFFIXES)
        for file in folder.iterdir()
    )


def check_output(
    path: Path, *, force: bool = False, inputs: Iterable[Path | None] = (), folder: bool = False
) -> None:
    """Raise if `path` may not be written. `folder` says that the output is a rosbag2 folder."""
    if str(path) == "-":
        raise UserError("cannot write to standard output. Name a file.")
    if not path.parent.is_dir():
        raise UserError(f"cannot write {path}: there is no folder {path.parent}. Make it first.")
    if not path.exists():
        return
    for source in inputs:
        if source is not None and source.exists() and _is_or_holds(path, source):
            raise UserError(f"the output {path} would replace the input {source}. Name another.")
    if path.is_dir() and not (folder and _holds_only_a_bag(path)):
        raise UserError(f"the output {path} is a folder that is in use. Name another.")
    if not (path.is_dir() or path.is_file()):
        raise UserError(f"the output {path} is a pipe or a device. Name a file.")
    if not force:
        raise UserError(f"{path} exists. Name another output, or replace it with --force.")


@contextmanager
def atomic_output(
    path: Path, *, force: bool = False, inputs: Iterable[Path | None] = (), folder: bool = False
) -> Iterator[Path]:
    """Give a path to write to, of the same name. It becomes `path` if the block ends well.

    Enter it before the work starts, so that a refusal comes early.
    """
    check_output(path, force=force, inputs=inputs, folder=folder)
    target = Path(os.path.realpath(path))  # write through a link
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".fastrobust-", dir=target.parent))
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}.") from error
    draft, old = scratch / "new" / path.name, scratch / "old"
    try:
        draft.parent.mkdir()
        yield draft
        check_output(path, force=force, folder=folder)  # it may have appeared meanwhile
        if target.exists() and (target.is_dir() or draft.is_dir()):
            target.rename(old)
        draft.replace(target)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise UserError(f"cannot write {path}: {error.strerror}.") from error
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(scratch, ignore_errors=True)
