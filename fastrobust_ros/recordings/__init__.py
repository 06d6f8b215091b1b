"""Bags, CSV files and PX4 logs, read and written as streams of samples."""

from pathlib import Path

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.bags.formats import bag_files
from fastrobust_ros.recordings.options import ReadOptions
from fastrobust_ros.recordings.recording import Message, Recording, Stream, Topic

__all__ = ["Message", "ReadOptions", "Recording", "Stream", "Topic", "open_recording"]


def _is_ulog(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(7) == b"ULog\x01\x12\x35"


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Open a recording of any supported form, told by its content. Use it in a `with`."""
    path, options = Path(path), options or ReadOptions()
    if not path.exists():
        raise UserError(f"{path} does not exist.")
    if not (path.is_file() or path.is_dir()):
        raise UserError(f"{path} is a pipe or a device. Save the recording to a file first.")
    if path.is_file() and _is_ulog(path):
        from fastrobust_ros.recordings.ulog import UlogRecording

        options.require_kind("a PX4 log", path)
        return UlogRecording(path)
    if files := bag_files(path):
        from fastrobust_ros.recordings.bags.recording import BagRecording

        options.require_kind("a bag", path)
        return BagRecording(path, files, options)
    from fastrobust_ros.recordings.csv.recording import CsvRecording

    options.require_kind("CSV", path)
    return CsvRecording(path, options)
