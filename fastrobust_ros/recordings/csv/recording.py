"""A CSV file, or a folder with one for each sensor, as a recording."""

import heapq
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.csv import layout
from fastrobust_ros.recordings.csv.layout import Triple
from fastrobust_ros.recordings.csv.sheet import Sheet
from fastrobust_ros.recordings.csv.table import Sample, Table
from fastrobust_ros.recordings.options import ReadOptions
from fastrobust_ros.recordings.recording import BLOCK_SAMPLES, Recording, Stream

MAX_FILES = 100
_TABLE = re.compile(r"[^.].*\.(csv|tsv|txt)", re.IGNORECASE)
# An accelerometer sample further than this from a gyro sample says nothing about it.
MAX_ACCEL_GAP_NS = 500_000_000


class CsvRecording(Recording):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path)
        if options.sample_rate is not None and not 1e-3 <= options.sample_rate <= 1e6:
            raise UserError("--sample-rate takes a rate in Hz, from 0.001 to 1,000,000.")
        sheets = self._open_folder(options) if path.is_dir() else [Sheet(path, options)]
        self.files = [sheet.path for sheet in sheets]
        self.format = "CSV folder" if path.is_dir() else "CSV"
        # The slower sensors' tables are first, so that they win a tie when tables are merged.
        flags = {"speed": options.speed_column, "mag": options.mag_columns}
        flags |= {"accel": options.accel_columns, "gyro": options.gyro_columns}
        triples = {s: triple for s, names in flags.items() if (triple := _find(s, sheets, names))}
        self._require_imu(triples, sheets)
        if "mag" in triples and (empty := layout.empty_columns(triples["mag"])):
            sheet = triples.pop("mag").sheet
            names = ", ".join(layout.label(sheet, column) for column in empty)
            self.warn(f"{sheet.path} has no values in {names}. Went on without the magnetometer.")
        self._tables = []
        for sheet in dict.fromkeys(triple.sheet for triple in triples.values()):
            if not (options.sample_rate or options.time_column or sheet.time_columns()):
                _give_times(sheet, sheets)
            own = [triple for triple in triples.values() if triple.sheet is sheet]
            self._tables.append(Table(sheet, own, self.warn))
            self.units |= self._tables[-1].units
        frame_id = "imu_link" if options.frame_id is None else options.frame_id

        def stream(*sensors: str, frame_id: str = frame_id) -> Stream:
            names = (triples[s].sheet.path.name if path.is_dir() else triples[s] for s in sensors)
            count = sum(table.counts.get(sensors[0], 0) for table in self._tables)
            return Stream(", ".join(dict.fromkeys(map(str, names))), count, frame_id)

        self.imu = stream("gyro", "accel")
        self.mag = stream("mag") if "mag" in triples else None
        self.odom = stream("speed", frame_id="base_link") if "speed" in triples else None

    def _open_folder(self, options: ReadOptions) -> list[Sheet]:
        files = [file for file in sorted(self.path.iterdir()) if _TABLE.fullmatch(file.name)]
        if not files or len(files) > MAX_FILES:
            raise UserError(
                f"{self.path} is not a recording: a folder must hold the files of one bag, or a "
                f"CSV file for each sensor (at most {MAX_FILES} files)."
            )
        sheets = []
        for file in files:
            try:
                sheets.append(Sheet(file, options))
            except UserError as error:
                self.warn(f"{error} Left that file out.")
        return sheets

    def _require_imu(self, triples: dict[str, Triple], sheets: list[Sheet]) -> None:
        missing = [sensor for sensor in ("gyro", "accel") if sensor not in triples]
        if not missing:
            return
        flags = " and ".join(f"--{sensor}-columns X,Y,Z" for sensor in missing)
        if self.path.is_dir():
            hints = [f"{s.path.name}: {layout.listing(s)}." for s in sheets if s.sensor in missing]
            hints = hints or ["Or put each sensor's name in its file's name."]
            more = " ".join([*self.warnings, *hints])
        else:
            more = f"If each sensor has a file, name their folder. {layout.listing(sheets[0])}."
        raise UserError(
            f"{self.path}: found no {' or '.join(missing)} columns. Pass {flags}. {more}"
        )

    def samples(self) -> Iterator[Sample]:
        streams = [table.samples() for table in self._tables]
        count = unmatched = 0
        for sample in _pair(heapq.merge(*streams, key=lambda sample: sample.arrival_ns)):
            if sample.kind == "gyro":
                unmatched += 1
                sample = sample._replace(kind="imu", values=sample.values + [math.nan] * 3)
            elif sample.kind == "speed":  # which is forward, and says nothing of the turn rate
                sample = sample._replace(kind="odom", values=[*sample.values, 0.0, 0.0, math.nan])
            count += sample.kind == "imu"
            yield sample
        if not count:
            raise UserError(f"{self.path} has no row with values in the gyro's columns.")
        if unmatched:
            self.warn(
                f"{self.path}: {unmatched} of {count} gyro samples have no accelerometer sample "
                f"within {MAX_ACCEL_GAP_NS / 1e9:g} s. Do the two share a clock?"
            )


def _find(sensor: str, sheets: list[Sheet], names: str | None) -> Triple | None:
    """The sensor's columns: by the headers, or by a flag's `names` in the likeliest files."""
    found, errors = [], []
    if names is None:
        found = [triple for sheet in sheets for triple in layout.find_triples(sheet, sensor)]
    elif names.lower() != "none":
        named = [s for s in sheets if s.sensor == sensor]
        if sensor == "speed":
            named = [s for s in sheets if re.search("speed|odo|veloc|wheel", s.words)]
        for sheet in named or sheets:
            try:
                found.append(layout.named_triple(sheet, sensor, names))
            except UserError as error:
                errors.append(error)
    if errors and not found:
        raise errors[0]
    return layout.choose_triple(found) if found else None


def _give_times(sheet: Sheet, sheets: list[Sheet]) -> None:
    """From a file of times: the sensor's own, or else the one with the plainest name."""
    found = [s for s in sheets if s.is_times and s.sensor in (sheet.sensor, None) and s != sheet]
    if found:
        path = min(found, key=lambda s: (s.sensor is None, len(s.path.stem))).path
        # One column cannot show whether its commas part cells or are decimal marks.
        sheet.take_times(Sheet(path, replace(sheet.options, delimiter=sheet.delimiter)))


def _pair(samples: Iterable[Sample]) -> Iterator[Sample]:
    """Give each lone gyro sample the acceleration at its time, where there is one near."""
    waiting: list[Sample] = []
    before: Sample | None = None
    for sample in samples:
        if sample.kind in ("accel", "imu"):
            if waiting:
                yield from (_with_accel(each, before, sample) for each in waiting)
                waiting.clear()
            before = sample
            if sample.kind == "imu":
                yield sample
        elif waiting or sample.kind == "gyro":
            waiting.append(sample)
            if len(waiting) == 2 * BLOCK_SAMPLES:
                yield from (_with_accel(each, before, None) for each in waiting[:BLOCK_SAMPLES])
                del waiting[:BLOCK_SAMPLES]
        else:
            yield sample
    yield from (_with_accel(each, before, None) for each in waiting)


def _with_accel(sample: Sample, before: Sample | None, after: Sample | None) -> Sample:
    near = [
        a for a in (before, after) if a and abs(a.stamp_ns - sample.stamp_ns) <= MAX_ACCEL_GAP_NS
    ]
    if sample.kind != "gyro" or not near:
        return sample
    first, last = near[0], near[-1]
    span_ns = last.stamp_ns - first.stamp_ns
    part = min(max((sample.stamp_ns - first.stamp_ns) / span_ns, 0.0), 1.0) if span_ns else 0.0
    accel = [a + part * (b - a) for a, b in zip(first.values[-3:], last.values[-3:], strict=True)]
    return sample._replace(kind="imu", values=sample.values + accel)
