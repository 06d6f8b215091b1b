"""Telling the formats apart by their first bytes, and finding the files of a bag."""

import re
from pathlib import Path

ROS1, MCAP, SQLITE, ZSTD = "ROS 1 bag", "MCAP", "sqlite3", "zstd"
MAGIC = {
    ROS1: b"#ROSBAG V",
    MCAP: b"\x89MCAP0\r\n",
    SQLITE: b"SQLite format 3\0",
    ZSTD: b"\x28\xb5\x2f\xfd",
}
_ROSBAG2_NAME = re.compile(r".*\.(mcap|db3)(\.zstd)?", re.IGNORECASE)
_MOST_METADATA = 2**24
_ROS1_NAME = re.compile(r".*\.bag(\.active)?", re.IGNORECASE)


def bag_format(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(16)
    return next((name for name, magic in MAGIC.items() if start.startswith(magic)), None)


def _by_number(path: Path) -> list[str]:
    """Sorts bag_2 before bag_10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def metadata_text(folder: Path) -> str:
    try:
        with (folder / "metadata.yaml").open(encoding="utf-8", errors="replace") as file:
            return file.read(min(Path(file.name).stat().st_size, _MOST_METADATA))
    except OSError:
        return ""


def listed_names(folder: Path) -> list[str]:
    """The storage files that the folder's metadata.yaml lists, if it has one."""
    names = re.findall(r"^ *- +(?:path: +)?(.*)$", metadata_text(folder), re.MULTILINE)
    names = [name.strip("'\" ").rpartition("/")[2] for name in names]
    return [name for name in names if _ROSBAG2_NAME.fullmatch(name)]


def bag_files(path: Path) -> list[Path]:
    """The storage files at `path`, in order; none if it is not a bag.

    A folder's metadata.yaml is not needed, since a recorder that is killed leaves none.
    """
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_file():
        named = _ROSBAG2_NAME.fullmatch(path.name) or _ROS1_NAME.fullmatch(path.name)
        return [path] if named or bag_format(path) else []
    files = [f for f in path.iterdir() if f.is_file() and not f.name.startswith("._")]
    # With it, a stray file is left out, such as an output that was saved in the folder.
    listed = {name.removesuffix(".zstd") for name in listed_names(path)}
    files = [file for file in files if file.name.removesuffix(".zstd") in listed] or files
    for pattern in (_ROSBAG2_NAME, _ROS1_NAME):
        found = [file for file in files if pattern.fullmatch(file.name)]
        # A file beside its compressed copy holds the same messages, and the copy may be unfinished.
        found = [file for file in found if file.with_suffix("") not in found]
        if found:
            return sorted(found, key=_by_number)
    return []
