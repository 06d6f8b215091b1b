"""A stream of orientations, from a bag's topic, a CSV file or a TUM trajectory."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastrobust_ros.core.maths.quaternion import from_roll_pitch_yaw
from fastrobust_ros.core.samples import Floats, Ints
from fastrobust_ros.errors import UserError
from fastrobust_ros.messages import cdr
from fastrobust_ros.recordings.bags.formats import bag_files
from fastrobust_ros.recordings.bags.topics import full_name
from fastrobust_ros.recordings.csv import headings, layout, spelling
from fastrobust_ros.recordings.csv.sheet import Sheet
from fastrobust_ros.recordings.options import ReadOptions
from fastrobust_ros.recordings.recording import Warn

if TYPE_CHECKING:
    from fastrobust_ros.recordings.bags.storage import Storage

LONGEST_PAUSE_NS = 3600 * 10**9  # a longer leap is a clock being set, or a wild stamp
_TUM_HEADER = ["time (s)", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]
# A heading's words and its axis, of which 0 is the real part.
_QUATERNION = re.compile(r"((?:.* )?(?:q|quat|quaternion|orientation|rot)(?: \w+)??) ?([xyzw0-3])")

_Rows = Iterator[tuple[int, Sequence[float]]]


class Trajectory(NamedTuple):
    name: str
    stamp_ns: Ints  # rising
    quat_xyzw: Floats  # of unit length


def read_trajectory(
    path: Path, part: str | None, side: str, options: ReadOptions, warn: Warn
) -> Trajectory:
    """`part` names the topic or the columns. `side`, a or b, ends the names of its flags."""
    if not path.exists():
        raise UserError(f"{path} does not exist.")
    name, record = str(path), np.dtype([("stamp_ns", np.int64), ("quat", float, 4)])
    with ExitStack() as stack:
        if (path.is_file() or path.is_dir()) and (files := bag_files(path)):
            from fastrobust_ros.recordings.bags.storage import Storage

            topic, rows = _from_bag(Storage(path, files, warn, stack), part, f"--topic-{side}")
            name += f" {topic}"
        elif path.is_file():
            rows = _from_sheet(Sheet(path, options), part, f"--columns-{side}", warn)
        else:
            raise UserError(f"{path} is neither a bag nor a file.")
        table = np.fromiter(rows, record)
    stamp_ns, quat = table["stamp_ns"], table["quat"]
    length = np.linalg.norm(quat.clip(-2.0, 2.0), axis=1, keepdims=True)
    usable = np.flatnonzero(np.abs(length - 1.0) < 0.1)
    rising = usable[np.unique(stamp_ns[usable], return_index=True)[1]]
    pieces = np.split(rising, np.flatnonzero(np.diff(stamp_ns[rising]) > LONGEST_PAUSE_NS) + 1)
    kept = max(pieces, key=len)
    if len(kept) < 2:
        raise UserError(f"{name} has fewer than two unit quaternions with stamps of their own.")
    if len(kept) < len(quat):
        warn(
            f"{name}: left out {len(quat) - len(kept)} of {len(quat)} samples, which have no "
            "orientation, or a stamp that is repeated or far from the others."
        )
    return Trajectory(name, stamp_ns[kept], quat[kept] / length[kept])


def _from_bag(bag: "Storage", topic: str | None, flag: str) -> tuple[str, _Rows]:
    def rows(name: str) -> _Rows:
        decode = partial(cdr.decode_orientation, type_name=found[name].msgtype)
        for _, log_ns, (stamp_ns, quat) in bag.decoded({found[name]: decode}):
            yield stamp_ns or log_ns, quat

    found = {t.name: t for t in bag.topics if t.msgtype in cdr.ORIENTATION_TYPES and t.messages}
    names = list(found)
    if topic is not None and full_name(topic) in names:
        names = [full_name(topic)]
    elif topic is None and len(names) > 1:  # a driver's raw topic has no orientation
        names = [name for name in names if any(np.isfinite(quat[0]) for _, quat in rows(name))]
    if not names:
        raise UserError(f"{bag.path} has no orientation in an Imu, Odometry or Pose…Stamped.")
    if len(names) > 1 or names[0] != full_name(topic or names[0]):
        raise UserError(f"name a topic of {bag.path}: {flag} {f' or {flag} '.join(names)}")
    return names[0], rows(names[0])


def _columns(sheet: Sheet, names: str | None, flag: str) -> list[int]:
    """Of x, y, z and w, or else of roll, pitch and yaw."""
    if names is not None:
        columns = [layout.column_named(sheet, name, flag) for name in names.split(",")]
        if len(columns) not in (3, 4) or len(set(columns)) < len(columns):
            raise UserError(f"{flag} takes the columns X,Y,Z,W or ROLL,PITCH,YAW, not {names!r}.")
        return columns
    quaternions: dict[str, dict[str, int]] = {}
    angles: dict[str, dict[str, int]] = {}
    for column, text in enumerate(sheet.header):
        words = " ".join(headings.words_of(re.sub(r"[(\[]\D*[)\]]", "", text)))
        if match := _QUATERNION.fullmatch(words if len(words) > 1 else f"q{words}"):
            quaternions.setdefault(match[1], {})[match[2]] = column
        elif match := re.fullmatch(r"(.*?)\b(roll|pitch|yaw)\b(.*)", words):
            angles.setdefault(match[1] + match[3], {})[match[2]] = column
    orders = [(g, o) for g in quaternions.values() for o in ("xyzw", "1230") if {*o} == {*g}]
    whole = [[group[axis] for axis in order] for group, order in orders]
    whole = whole or [[g["roll"], g["pitch"], g["yaw"]] for g in angles.values() if len(g) == 3]
    if len(whole) != 1:
        raise UserError(
            f"{sheet.path} has {len(whole) or 'no'} sets of orientation columns. Pass {flag} "
            f"X,Y,Z,W or {flag} ROLL,PITCH,YAW. {layout.listing(sheet)}."
        )
    return whole[0]


def _from_sheet(sheet: Sheet, names: str | None, flag: str, warn: Warn) -> _Rows:
    is_tum = sheet.delimiter == " " or sheet.path.suffix == ".tum"
    if is_tum and sheet.usual_width == 8 and sheet.header[-1:] in ([""], ["qw"]):
        sheet.header, sheet.options = _TUM_HEADER, ReadOptions()
    elif sheet.header[:2] == ["stamp_ns", "qx"]:  # from `fuse`: the flags mean the other file
        sheet.options = ReadOptions()
    columns = _columns(sheet, names, flag)
    marks = [layout.decimal_mark(sheet, column) for column in columns]
    scale = _angle_scale(sheet, columns) if len(columns) == 3 else 1.0
    valid = sheet.header.index("valid") if "valid" in sheet.header else None
    clock = layout.Clocks(sheet, warn).of(columns[0])
    for index, (_, cells) in enumerate(sheet.rows()):
        try:
            stamp_ns = clock(cells, index)[1]
            texts = map(spelling.plain_number, [cells[column] for column in columns], marks)
            values: Any = tuple(float(text) * scale for text in texts)
            if valid is None or cells[valid].strip().lower() not in ("0", "false"):
                yield stamp_ns, values if len(values) == 4 else from_roll_pitch_yaw(values)
        except (ValueError, IndexError):
            yield 0, cdr.NO_QUATERNION


def _angle_scale(sheet: Sheet, columns: list[int]) -> float:
    units = {re.search("deg|°|rad|$", sheet.header[c].lower())[0] for c in columns}  # type: ignore[index]
    if units not in ({"deg"}, {"°"}, {"rad"}):
        raise UserError(f"{sheet.path}: add (deg) or (rad) to the headings of the three angles.")
    return 1.0 if units == {"rad"} else np.pi / 180.0
