"""Which columns of a sheet hold the sensors and the time, and in what units."""

import itertools
import re
import statistics
from collections.abc import Callable
from typing import NamedTuple

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.csv import headings, spelling
from fastrobust_ros.recordings.csv.headings import Unit
from fastrobust_ros.recordings.csv.sheet import Sheet

# Less than a factor of 1000 would leave gaps; much more would let two time units fit.
PLAUSIBLE_HZ = (1.5, 4500.0)
_EPOCH_S = (0.9e9, 4.2e9)  # the years 1998 to 2103
_ROS_FIELD = re.compile(
    r" ?(angular velocity|linear acceleration|magnetic field|(twist )+linear|(pose )*orientation)$"
)
_ROS_TIME_UNITS = {"%time": "ns", "field.header.stamp": "ns", "__time": "s"}
_TICKS = {"sampletimefine": ("100 us", "us")}  # Xsens: an MTi's, and a DOT's

_Reader = Callable[[list[str]], int]  # from a row's cells to nanoseconds
Clock = Callable[[list[str], int], tuple[int, int]]  # from a row and its index to arrival and stamp


class Triple(NamedTuple):
    """The x, y and z columns of one sensor, or the one column of a speed."""

    sheet: Sheet
    sensor: str
    columns: tuple[int, ...]
    preference: int = 0

    def __str__(self) -> str:
        return ", ".join(label(self.sheet, column) for column in self.columns)


def label(sheet: Sheet, column: int) -> str:
    return sheet.header[column][:80] or f"column {column + 1}"


def listing(sheet: Sheet) -> str:
    """The columns, for a message."""
    if not any(sheet.header):
        return f"It has {len(sheet.header)} columns and no header"
    shown = [f"{i + 1} {name[:60]!r}" for i, name in enumerate(sheet.header[:24])]
    return f"Its columns: {', '.join(shown)}{', …' if len(sheet.header) > 24 else ''}"


def column_named(sheet: Sheet, name: str, flag: str) -> int:
    """The column that a flag names, with or without its unit."""
    wanted = name.strip().casefold()
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(sheet.header):
        return int(wanted) - 1
    names = [heading.casefold() for heading in sheet.header]
    found = [i for i, each in enumerate(names) if each == wanted]
    found = found or [i for i, each in enumerate(names) if re.split(r" *[(\[]", each)[0] == wanted]
    if len(found) != 1:
        count = "several columns" if found else "no column"
        raise UserError(f"{flag}: {sheet.path} has {count} {name!r}. {listing(sheet)}.")
    return found[0]


def named_triple(sheet: Sheet, sensor: str, names: str) -> Triple:
    if sensor == "speed":
        return Triple(sheet, sensor, (column_named(sheet, names, "--speed-column"),))
    flag = f"--{sensor}-columns"
    columns = tuple(column_named(sheet, name, flag) for name in names.split(","))
    if len(set(columns)) != 3 or len(columns) != 3:
        raise UserError(f"{flag} takes three different columns, as X,Y,Z, not {names!r}.")
    return Triple(sheet, sensor, columns)


def find_triples(sheet: Sheet, sensor: str) -> list[Triple]:
    """Each group of columns that the header gives for `sensor`; it may lack or repeat an axis."""
    groups: dict[str, list[tuple[str, int]]] = {}
    for column, heading in sheet.parsed_header.items():
        if heading.axis and headings.sensor_of(heading, sheet.words) == sensor:
            groups.setdefault(heading.words, []).append((heading.axis, column))
    triples = []
    for words, members in groups.items():
        axes, columns = zip(*sorted(members), strict=True)
        preference = headings.preference(f"{sheet.words} {words}")
        triples.append(Triple(sheet, sensor, columns, preference if axes == tuple("xyz") else -9))
    return triples


def choose_triple(candidates: list[Triple]) -> Triple:
    best = [t for t in candidates if t.preference == max(t.preference for t in candidates)]
    sheet, sensor = best[0].sheet, best[0].sensor
    if len({triple.sheet for triple in best}) > 1:
        files = " and ".join(triple.sheet.path.name for triple in best)
        raise UserError(
            f"{sheet.path.parent}: {files} all have {sensor} columns. Name one file, or a folder "
            "with one file for each sensor."
        )
    if best[0].preference == -9:
        raise UserError(
            f"{sheet.path}: the {sensor} columns ({'; '.join(map(str, best))}) are not one x, one "
            f"y and one z. Pass --{sensor}-columns X,Y,Z. {listing(sheet)}."
        )
    if len(best) > 1:
        flags = (
            f"--{sensor}-columns {','.join(str(c + 1) for c in t.columns)} ({t})" for t in best
        )
        raise UserError(
            f"{sheet.path} has several sets of {sensor} columns. Pass {' or '.join(flags)}."
        )
    return best[0]


def empty_columns(triple: Triple) -> list[int]:
    """Those without a value in the whole file."""
    empty = list(triple.columns)
    for _, cells in triple.sheet.rows():
        values = {c: cells[c].strip().lower() for c in empty if c < len(cells)}
        empty = [c for c in empty if values.get(c, "") in spelling.MISSING or values[c] == "nan"]
        if not empty:
            break
    return empty


def decimal_mark(sheet: Sheet, column: int) -> str:
    """The column's decimal mark; nothing if the start of the file shows none."""
    if sheet.options.decimal:
        return sheet.options.decimal
    cells = sheet.cells(column)
    everywhere = (cell for _, row in sheet.preview for cell in row[:100] if not cell.isdigit())
    marks = spelling.marks_shown(cells) or spelling.marks_shown(everywhere)
    if len(marks) == 1:
        return marks.pop()
    # Where commas part the cells, a point is a decimal mark. Elsewhere 1.234 may be 1234.
    proven = "." in spelling.marks_shown(cells) or sheet.delimiter == ","
    for mark, other in ((",", "."), (".", ","))[: 1 if proven else 2]:
        for cell in cells:
            if mark in cell and spelling.is_number(cell):
                raise UserError(
                    f"{sheet.path}: is the {mark!r} in {cell!r} ({label(sheet, column)}) a decimal "
                    f"mark? Pass --decimal {mark} if so, else --decimal {other}"
                )
    return "." if any("." in cell for cell in cells) else ""


def unit_of(sheet: Sheet, column: int, quantity: str, known: str | None = None) -> Unit | None:
    """The unit that the flag or else the heading gives; None if neither does."""
    given = known if (flag := getattr(sheet.options, f"{quantity}_unit")) is None else flag
    text = headings.unit_text(sheet.parsed_header[column], quantity) if given is None else given
    unit = headings.find_unit(quantity, text)
    if unit is None and (text or given is not None):
        source = "" if given is not None else f" in {label(sheet, column)!r}"
        raise UserError(
            f"{sheet.path}: {text!r}{source} is not a known {quantity} unit. Pass "
            f"--{quantity}-unit with one of {headings.unit_names(quantity)}, with a factor in "
            "front for raw counts."
        )
    return unit


class Clocks:
    """Finds a sheet's time columns. `unit` is the last that was used."""

    def __init__(self, sheet: Sheet, warn: Callable[[str], None]) -> None:
        self._sheet, self._warn, self.unit = sheet, warn, ""
        self._words = {column: heading.words for column, heading in sheet.parsed_header.items()}

    def of(self, column: int) -> Clock:
        """For the sensor in this column. Arrival and stamp differ only in exports from ROS."""
        sheet = self._sheet
        if rate := sheet.options.sample_rate:
            return lambda _, index: (time_ns := round(index * 1e9 / rate), time_ns)
        name = f"{_ROS_FIELD.sub('', self._words[column])} header stamp".strip()
        if given := sheet.options.time_column:
            read = self._reader(column_named(sheet, given, "--time-column"))
        elif stamp := self._stamp(name):
            read = stamp
            if logged := [c for c, text in enumerate(sheet.header) if text in ("%time", "__time")]:
                arrival = self._reader(logged[0])
                return lambda cells, _: (arrival(cells), read(cells))
        else:
            stamps = filter(None, map(self._stamp, ("", "stamp", "time", "timestamp", "t")))
            read = next(stamps, None) or self._reader(self._only_column())
        return lambda cells, _: (time_ns := read(cells), time_ns)

    def _only_column(self) -> int:
        sheet = self._sheet
        columns = [c for c in sheet.time_columns() if "header stamp" not in self._words[c]]
        columns = [c for c in columns if self._words[c] in ("time", "timestamp", "t")] or columns
        if not columns:
            raise UserError(
                f"{sheet.path} has no time column that is known by its name. Pass --time-column "
                f"COLUMN, or --sample-rate HZ. {listing(sheet)}."
            )
        if len(columns) > 1:
            flags = " or ".join(f"--time-column {c + 1} ({label(sheet, c)})" for c in columns)
            raise UserError(f"{sheet.path} has several time columns. Pass {flags}.")
        return columns[0]

    def _stamp(self, name: str) -> _Reader | None:
        """From the seconds and nanoseconds under this name, or from a ROS header's one column."""
        found = ((words, column) for column, words in self._words.items() if words.startswith(name))
        parts = {words.removeprefix(name).strip().rstrip("s"): column for words, column in found}
        nanosec = parts.get("nanosec", parts.get("nsec"))
        if "sec" in parts and nanosec is not None:
            self.unit = "ns"
            whole, rest = self._scaled(parts["sec"], 1.0), self._scaled(nanosec, 1e-9)
            return lambda cells: whole(cells) + rest(cells)
        if "" in parts and name.endswith("header stamp"):
            # PlotJuggler has the stamp in seconds, like its own first column.
            return self._reader(parts[""], "s" if "__time" in self._sheet.header else None)
        return None

    def _scaled(self, column: int, scale: float) -> _Reader:
        read = spelling.time_reader(scale, decimal_mark(self._sheet, column))
        return lambda cells: read(cells[column])

    def _reader(self, column: int, known_unit: str | None = None) -> _Reader:
        sheet, cells = self._sheet, self._sheet.cells(column)
        if 2 * sum(map(spelling.is_clock, cells)) > len(cells):
            self.unit = "date and time"
            order = sheet.options.date_order or self._date_order(cells)
            read = spelling.clock_reader(next(filter(spelling.is_clock, cells)), order)
            return lambda cells: read(cells[column])
        if cells and not any(map(spelling.is_number, cells)):
            raise UserError(
                f"{sheet.path}: {cells[0][:40]!r} in {label(sheet, column)!r} is not a number, nor "
                "a time like 2024-12-31 23:59:59.123. Pass --time-column or --sample-rate."
            )
        known_unit = _ROS_TIME_UNITS.get(sheet.header[column], known_unit)
        self.unit, scale = unit_of(sheet, column, "time", known_unit) or self._unit_by_size(column)
        return self._scaled(column, scale)

    def _date_order(self, cells: list[str]) -> str:
        readings = [orders for cell in cells if (orders := spelling.date_orders(cell))]
        fitting = [order for order in ("dmy", "mdy") if all(order in each for each in readings)]
        if not fitting or any(len({each[order] for order in fitting}) > 1 for each in readings):
            raise UserError(
                f"{self._sheet.path}: does the day or the month come first in {cells[0][:40]!r}? "
                "Pass --date-order dmy or --date-order mdy."
            )
        return fitting[0]

    def _unit_by_size(self, column: int) -> Unit:
        """The one unit that gives the file a rate that an IMU can have."""
        sheet, times = self._sheet, self._sheet.numbers(column, decimal_mark(self._sheet, column))
        steps = [b - a for a, b in itertools.pairwise(times) if b > a]
        what = f"{sheet.path}: {label(sheet, column)!r}"
        if not steps:
            raise UserError(f"{what} does not advance. Pass --time-column or --sample-rate.")
        step = statistics.median(steps)
        names = _TICKS.get(self._words[column].replace(" ", ""), ("s", "ms", "us", "ns"))
        units = [unit for name in names if (unit := headings.find_unit("time", name))]
        fitting = [u for u in units if PLAUSIBLE_HZ[0] <= 1 / step / u.scale <= PLAUSIBLE_HZ[1]]
        if dated := [u for u in fitting if _EPOCH_S[0] < times[0] * u.scale < _EPOCH_S[1]]:
            return dated[0]
        if len(fitting) != 1 or step == 1:  # steps of 1 may only count the rows
            raise UserError(
                f"{what} has no unit, and its steps of {step:g} leave it open. Pass --time-unit "
                "with s, ms, us or ns, or --sample-rate HZ."
            )
        name, hz = fitting[0].name, f"{1 / step / fitting[0].scale:.4g} Hz"
        self._warn(f"{what} has no unit. Took it as {name}, which gives {hz}; --time-unit sets it.")
        return fitting[0]
