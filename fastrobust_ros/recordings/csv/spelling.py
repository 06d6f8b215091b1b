"""Numbers and times as they are spelled in cells."""

import calendar
import datetime
import functools
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal

MISSING = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))

_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}' ’]\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_SPACED = re.compile(r"(?<=\d)[' ’](?=\d{3}(?!\d))")
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # as accountants write it
_CLOCK = re.compile(
    r"(?:(?P<date>\w{1,9}[-/. ] ?\w{1,9}[-/., ] ?\d{1,4}),?[T _] ?)?"
    r"(?:(?P<hour>\d\d?):)?(?P<minute>\d\d?):(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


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
    cell = cell.strip()
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if cell[-1:] in ")-" and (negative := _NEGATIVE.fullmatch(cell)):
        cell = f"-{negative[1] or negative[2]}"
    if not mark:
        cell = _SPACED.sub("", cell)
    if mark and _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d\{mark}]", "", cell)
    elif "_" in cell or (mark == "," and "." in cell):
        raise ValueError(cell)
    return cell if mark == "." else cell.replace(",", ".")


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip()))


def date_orders(cell: str) -> dict[str, int]:
    """Under each order of day and month that gives a date, the seconds from 1970 to that day."""
    match = _CLOCK.fullmatch(cell.strip())
    return _midnights(match["date"] or "1970-1-1") if match else {}


@functools.lru_cache(16)
def _midnights(date: str) -> dict[str, int]:
    first, second, third = re.split(r"[-/., ]+", date.lower())
    # Only with slashes or dashes, the year last and the month as a number, do customs differ.
    readings = {"dmy": (third, second, first), "mdy": (third, first, second)}
    if len(first) == 4 and first.isdecimal():
        readings = dict.fromkeys(readings, (first, second, third))
    elif "." in date and first.isdecimal():
        readings["mdy"] = readings["dmy"]
    midnights = {}
    for order, (year, month, day) in readings.items():
        with suppress(ValueError):
            number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
            day_of = datetime.date(int(year) + 2000 * (len(year) == 2), number, int(day))
            midnights[order] = calendar.timegm(day_of.timetuple())
    return midnights


def clock_ns(cell: str, order: str) -> int:
    """A date and time, in UTC unless it says otherwise; or a time of day."""
    match, midnight = _CLOCK.fullmatch(cell.strip()), date_orders(cell).get(order)
    if not match or midnight is None:
        raise ValueError(cell)
    _, hour, minute, second, fraction, half, sign, zone_hour, zone_minute = match.groups("")
    if not hour and (match["date"] or half):
        raise ValueError(cell)  # a spreadsheet has dropped the seconds
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour or 0)
    seconds = midnight + hours * 3600 + int(minute) * 60 + int(second)
    if sign:
        seconds -= int(f"{sign}1") * (int(zone_hour) * 3600 + int(zone_minute or 0) * 60)
    # After a colon, as some loggers write it, the fraction counts milliseconds.
    fraction = fraction.zfill(3) if match.string[match.end("second") :][:1] == ":" else fraction
    return _in_range(seconds * 10**9 + int(fraction[:9].ljust(9, "0")))


def clock_reader(first: str, order: str) -> Callable[[str], int]:
    """`clock_ns` for a column. Without a date it runs on past midnight, or mm:ss past the hour."""
    match = _CLOCK.fullmatch(first.strip())
    if not match or match["date"] or (match["half"] and not match["hour"]):
        return functools.partial(clock_ns, order=order)
    period_ns = (86_400 if match["hour"] else 3_600) * 10**9
    wrapped_ns = clock_ns(first, order) - period_ns // 2
    return lambda cell: (time_ns := clock_ns(cell, order)) + period_ns * (time_ns < wrapped_ns)


def _in_range(time_ns: int | Decimal) -> int:
    if not -(2**62) < time_ns < 2**62:
        raise ValueError(time_ns)
    return round(time_ns)


def time_reader(scale: float, mark: str) -> Callable[[str], int]:
    """A function from a cell to nanoseconds. A float would lose an epoch time's last digits."""
    ns_per_unit = Decimal(f"{scale:.15g}") * 10**9

    def read(cell: str) -> int:
        try:
            return _in_range(Decimal(plain_number(cell, mark)) * ns_per_unit)
        except ArithmeticError as error:
            raise ValueError(cell) from error

    return read
