"""From the rows of one sheet to samples in SI units."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.csv import layout, spelling
from fastrobust_ros.recordings.csv.layout import Triple, label
from fastrobust_ros.recordings.csv.sheet import Row, Sheet, filled_width

BAD_ROWS_SHOWN = 10
_SLOWER = ("mag", "speed")  # for these, NaN is a common way to say that there is no reading
_ROS_FIELDS = re.compile("angular_velocity|linear_acceleration|magnetic_field|twist")  # are in SI
_IF_UNSTATED = {
    "gyro": "rad/s, or the gyro_unit parameter if that is set",
    "accel": "m/s^2, or the accel_unit parameter if that is set",
    "speed": "m/s",
}


class Sample(NamedTuple):
    kind: str  # a sensor, or "imu" for gyro and accel together
    arrival_ns: int
    stamp_ns: int
    values: list[float]


class _BadRow(Exception):
    """Says what is wrong with a row."""


class _Sensor:
    """Reads one sensor's cells."""

    def __init__(self, triple: Triple, warn: Callable[[str], None]) -> None:
        self.triple = sheet, name, columns, _ = triple
        stated = {unit for column in columns if (unit := layout.unit_of(sheet, column, name))}
        if len(stated) > 1:
            raise UserError(f"{sheet.path}: the units of {triple} differ. Pass --{name}-unit.")
        if not stated and name in _IF_UNSTATED and not _ROS_FIELDS.search(str(triple)):
            taken = f"Took them as {_IF_UNSTATED[name]}; --{name}-unit sets it."
            warn(f"{sheet.path}: the {name} columns have no unit. {taken}")
        self.unit, self._scale = stated.pop() if stated else ("", 1.0)
        self._marks = [layout.decimal_mark(sheet, column) for column in columns]
        self._is_plain = "," not in self._marks and len(self._marks) == 3

    def read(self, cells: list[str]) -> list[float] | None:
        """None if the cells are empty."""
        columns, scale = self.triple.columns, self._scale
        if self._is_plain:
            x, y, z = cells[columns[0]], cells[columns[1]], cells[columns[2]]
            try:
                if "_" not in x + y + z:  # float() takes 1_0
                    return [float(x) * scale, float(y) * scale, float(z) * scale]
            except ValueError:
                pass
        if all(cells[column].strip().lower() in spelling.MISSING for column in columns):
            return None
        values = []
        for column, mark in zip(columns, self._marks, strict=True):
            try:
                values.append(float(spelling.plain_number(cells[column], mark)) * scale)
            except ValueError:
                name = label(self.triple.sheet, column)
                raise _BadRow(f"{cells[column][:40]!r} in {name!r} is not a number") from None
        return values


class Table:
    """The samples of some sensors in one sheet."""

    def __init__(self, sheet: Sheet, triples: list[Triple], warn: Callable[[str], None]) -> None:
        self.sheet, self._warn = sheet, warn
        # Speed and magnetometer come first, so that the IMU sample of their row can use them.
        triples = sorted(triples, key=lambda triple: triple.sensor, reverse=True)
        self.sensors = {triple.sensor: _Sensor(triple, warn) for triple in triples}
        clocks = layout.Clocks(sheet, warn)
        self._clocks = {triple.sensor: clocks.of(triple.columns[0]) for triple in triples}
        units = {"time": clocks.unit} | {name: each.unit for name, each in self.sensors.items()}
        self.units = {name: unit for name, unit in units.items() if unit}
        self._width = len(sheet.header)
        # A row that is short of a cell may have lost any of them, unless most rows are as short,
        # or it ends just where the magnetometer's cells would start.
        self._short_widths = {sheet.usual_width}
        if "mag" in self.sensors and min(self.sensors["mag"].triple.columns) == self._width - 3:
            self._short_widths.add(self._width - 3)
        self._is_paired = False
        preview = list(self._read(sheet.preview, lambda _: None))
        self._check_direction([sample.arrival_ns for sample in preview])
        first = [sample.kind for sample in preview]
        self._is_paired = first.count("imu") > first.count("gyro") + first.count("accel")
        first = ["gyro" if kind == "imu" else kind for kind in first]
        self.counts = {name: round(first.count(name) * sheet.previews) for name in self.sensors}

    def _check_direction(self, times_ns: list[int]) -> None:
        steps = [b - a for a, b in itertools.pairwise(times_ns)]
        forward, backward = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
        if backward > 10 + 2 * forward:
            raise UserError(f"{self.sheet.path}: the time runs backwards. Sort the rows by time.")
        if len(steps) > 20 and not forward:
            raise UserError(
                f"{self.sheet.path}: the time does not advance; a spreadsheet may have rounded it. "
                "Pass --time-column or --sample-rate."
            )

    def samples(self) -> Iterator[Sample]:
        return self._read(self.sheet.rows(), self._warn)

    def _read(self, rows: Iterable[Row], warn: Callable[[str], None]) -> Iterator[Sample]:
        """Skips bad rows with a warning. Raises if they are the most."""
        good = bad = odd = 0
        first_fault = ""
        for line, cells in rows:
            try:
                for sample in self._parse(cells, good + bad):
                    if sample.kind not in _SLOWER and not math.isfinite(sum(sample.values)):
                        odd += 1
                        if odd <= BAD_ROWS_SHOWN:
                            warn(f"{self.sheet.path}, line {line}: a value is NaN or infinite.")
                    yield sample
                good += 1
            except _BadRow as fault:
                if [cell.strip() for cell in cells[: self._width]] == self.sheet.header:
                    continue  # logs that were joined
                bad += 1
                message = f"{self.sheet.path}, line {line}: {fault}"
                first_fault = first_fault or message
                if bad <= BAD_ROWS_SHOWN:
                    warn(f"{message}. Skipped the row.")
        if bad > good:
            raise UserError(
                f"{first_fault}. Most rows are bad ({bad} of {good + bad} read): see whether "
                "--delimiter, --decimal or the flags for columns are needed."
            )
        if bad > BAD_ROWS_SHOWN:
            warn(f"{self.sheet.path}: skipped {bad} bad rows in all, of {good + bad}.")

    def _parse(self, cells: list[str], index: int) -> list[Sample]:
        if len(cells) != self._width:
            is_short = len(cells) < self._width and len(cells) not in self._short_widths
            if is_short or filled_width(cells) > self._width:
                raise _BadRow(f"it has {len(cells)} cells, not {self._width}")
            cells = cells + [""] * (self._width - len(cells))
        if (joined := "".join(cells)).count(self.sheet.delimiter) >= self._width and "\n" in joined:
            raise _BadRow(f"a quote is left open, and takes in {joined.count(chr(10))} more lines")
        found = {name: v for name, sensor in self.sensors.items() if (v := sensor.read(cells))}
        for name in _SLOWER:
            if name in found and all(map(math.isnan, found[name])):
                del found[name]
        if "gyro" in found and "accel" in found:
            found["imu"] = found.pop("gyro") + found.pop("accel")
        elif self._is_paired and ("gyro" in found or "accel" in found):
            raise _BadRow(f"the {'accel' if 'gyro' in found else 'gyro'} cells are empty")
        samples = []
        try:
            for kind, values in found.items():
                arrival_ns, stamp_ns = self._clocks["gyro" if kind == "imu" else kind](cells, index)
                samples.append(Sample(kind, arrival_ns, stamp_ns, values))
        except ValueError as error:
            raise _BadRow(f"{str(error)[:40]!r} is not a time that can be used") from None
        return samples
