"""Numbers and times as they are spelled in cells."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Callable, Iterable
from decimal import Decimal

MISSING = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))

_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}' ’\xa0\u202f]\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T _])?(?:(\d\d?):)?(\d\d?):(\d\d?)(?:[.,](\d+))?"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?"
)


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return parses(cell, ".") or parses(cell, ",")


def parses(cell: str, mark: str) -> bool:
    try:
        float(plain_number(cell, mark))
    except ValueError:
        return False
    return True


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. `1,234` proves neither."""
    fits = ({mark for mark in ".," if parses(cell, mark)} for cell in set(cells))
    return {marks.pop() for marks in fits if len(marks) == 1}


def plain_number(cell: str, mark: str) -> str:
    """The cell as Python spells a number. Without a `mark`, either is a decimal mark."""
    cell = cell.strip().replace("−", "-")
    if mark and _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d\{mark}]", "", cell)
    elif "_" in cell or (mark == "," and "." in cell):
        raise ValueError(cell)
    return cell if mark == "." else cell.replace(",", ".")


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip()))


def clock_ns(cell: str) -> int:
    """A date and time, year first and UTC unless it says otherwise; or a time of day."""
    match = _CLOCK.fullmatch(cell.strip())
    if not match:
        raise ValueError(cell)
    year, month, day, hour, minute, second, fraction, sign, zone_hour, zone_minute = match.groups(
        ""
    )
    seconds = int(hour or 0) * 3600 + int(minute) * 60 + int(second)
    if year:
        seconds += calendar.timegm(datetime.date(int(year), int(month), int(day)).timetuple())
    if sign:
        seconds -= int(f"{sign}1") * (int(zone_hour) * 3600 + int(zone_minute or 0) * 60)
    return _in_range(seconds * 10**9 + int(fraction[:9].ljust(9, "0")))


def _in_range(time_ns: int | Decimal) -> int:
    if not -(2**62) < time_ns < 2**62:
        raise ValueError(time_ns)
    return round(time_ns)


def time_reader(scale: float, mark: str) -> Callable[[str], int]:
    """A function from a cell to nanoseconds. A float would lose an epoch time's last digits."""
    ns_per_unit = round(scale * 1e9)

    def read(cell: str) -> int:
        try:
            return _in_range(Decimal(plain_number(cell, mark)) * ns_per_unit)
        except ArithmeticError as error:
            raise ValueError(cell) from error

    return read
