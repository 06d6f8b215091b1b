"""A CSV file as rows of cells: its encoding, its delimiter and where its header is."""

import csv
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings import text
from fastrobust_ros.recordings.csv import headings
from fastrobust_ros.recordings.csv.spelling import is_clock, is_number, parses, plain_number
from fastrobust_ros.recordings.options import ReadOptions
from fastrobust_ros.recordings.recording import READABLE

PREVIEW_LINES = 1000
PREVIEW_CHARACTERS = 2 * text.MAX_LINE
MAX_COLUMNS = 10_000

Row = tuple[int, list[str]]  # the line that it starts on, and its cells

_MOST_STALLS = 0.1
_UNIT_AFTER = re.compile(r"(?<=\d) ?((m?rad|deg|°|m)/s(²|\^?2)?|dps|m?g|[µμun]T)$")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_DELIMITERS = (",", ";", "\t", "|", " ")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _ros_fields(*fields: str) -> list[str]:
    names = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
    for field in fields:
        names += [f"{field}.{axis}" for axis in ("xyzw" if field == "orientation" else "xyz")]
        names += [f"{field}_covariance{i}" for i in range(9)]
    return names


# `ros2 topic echo --csv` writes no header.
_ECHO_HEADERS = (
    _ros_fields("orientation", "angular_velocity", "linear_acceleration"),
    _ros_fields("magnetic_field"),
)


def _split(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[Row]:
    """The rows that are not empty."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise UserError(f"{path}, line {line}: {error}. Is a quote left open?") from error


def _numbers_in(cells: list[str]) -> int:
    return sum(is_number(_UNIT_AFTER.sub("", cell)) for cell in cells[:MAX_COLUMNS] if cell)


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip()), 0)


class Sheet:
    """`header` has a heading for each column, empty if the file has none."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        self.words = " ".join(headings.words_of(path.stem))  # of the file's name
        self.sensor = headings.sensor_named(self.words)
        self.is_times = headings.is_time(headings.parse_heading(path.stem))
        self._times: Sheet | None = None
        self.encoding = text.encoding_of(path, options.encoding)
        lines, size = [], 0
        self.previews = 1.0  # how many times longer than its preview the file is
        for line in text.read_lines(path, self.encoding):
            lines.append(line)
            if (size := size + len(line)) > PREVIEW_CHARACTERS or len(lines) == PREVIEW_LINES:
                start = "".join(lines).encode(self.encoding, errors="replace")
                self.previews = path.stat().st_size / len(start)
                break
        self.delimiter = self._choose_delimiter(lines, options.delimiter)
        rows = list(_split(lines, self.delimiter, path))
        if any(len(cells) > MAX_COLUMNS for _, cells in rows):
            raise UserError(f"{path} has more columns than the limit of {MAX_COLUMNS:,}.")
        self.header, self._header_line = self._find_header(rows)
        self.preview = [row for row in rows if self._is_data(row)]
        widths = Counter(len(cells) for _, cells in self.preview if self._values_in(cells[:50]))
        if not widths:
            cure = "If it is CSV, pass --delimiter."
            raise UserError(f"{path} has no rows of numbers. {READABLE} {cure}")
        self.usual_width = widths.most_common(1)[0][0]
        self.header = self.header or self._made_up_header()
        # A spreadsheet's number format can repeat the heading's unit in each cell.
        units = {c: h.unit for c, h in self.parsed_header.items() if re.match(r"[^\d.]", h.unit)}
        self._units = {c: u for c, u in units.items() if any(x.endswith(u) for x in self.cells(c))}
        self.preview = list(map(self._without_units, self.preview))

    @property
    def parsed_header(self) -> dict[int, headings.Heading]:
        return dict(enumerate(map(headings.parse_heading, self.header)))

    def rows(self) -> Iterator[Row]:
        """The rows below the header, without comments."""
        lines = text.read_lines(self.path, self.encoding)
        rows = filter(self._is_data, _split(lines, self.delimiter, self.path))
        return self._widened(map(self._without_units, rows) if self._units else rows)

    def _without_units(self, row: Row) -> Row:
        units = self._units.get
        return row[0], [cell.rstrip().removesuffix(units(i, "")) for i, cell in enumerate(row[1])]

    def cells(self, column: int) -> list[str]:
        """The preview's cells in one column, without the empty ones."""
        cells = (row[column].strip() for _, row in self.preview if column < len(row))
        return [cell for cell in cells if cell]

    def numbers(self, column: int, mark: str = "") -> list[float]:
        return [float(plain_number(c, mark)) for c in self.cells(column) if parses(c, mark)]

    def time_columns(self) -> list[int]:
        return [column for column, each in self.parsed_header.items() if headings.is_time(each)]

    def take_times(self, times: "Sheet") -> None:
        """Add the times of another sheet, row by row, as the last column."""
        counts = [sum(1 for _ in sheet.rows()) for sheet in (self, times)]
        if counts[0] != counts[1]:
            raise UserError(
                f"{self.path} has {counts[0]} rows without a time, and {times.path.name} has "
                f"{counts[1]} times. Make them equally long, or pass --sample-rate HZ."
            )
        self._times, self._time_column = times, [*times.time_columns(), 0][0]
        heading = headings.parse_heading(times.header[self._time_column] or times.path.stem)
        self.header = [*self.header, f"time ({headings.unit_text(heading, 'time')})"]
        self.preview = list(self._widened(iter(self.preview)))
        self.usual_width += 1

    def _widened(self, rows: Iterator[Row]) -> Iterator[Row]:
        if not self._times:
            return rows
        at, times = len(self.header) - 1, slice(self._time_column, self._time_column + 1)
        pairs = zip(rows, self._times.rows(), strict=False)
        return ((n, [*cells[:at], *other[times], *cells[at:]]) for (n, cells), (_, other) in pairs)

    def _values_in(self, cells: list[str]) -> int:
        """How many numbers the row has. In a file of times, one time makes a whole row."""
        if self.is_times and len(cells) < 3:
            return 3 * any(is_number(cell) or is_clock(cell) for cell in cells)
        return _numbers_in(cells)

    def _is_data(self, row: Row) -> bool:
        line, cells = row
        comment_starts = ("#" if len(cells) == 1 else "# ", "//")
        return line > self._header_line and not cells[0].startswith(comment_starts)

    def _choose_delimiter(self, lines: list[str], given: str | None) -> str:
        if given is not None:
            delimiter = _DELIMITER_NAMES.get(given.lower(), given)
            if len(delimiter) != 1 or delimiter in '"\r\n':
                raise UserError(
                    f"--delimiter takes one character, `tab` or `space`, not {given!r}."
                )
            return delimiter
        sample = [line[:4096] for line in lines if line.strip()][-30:]

        def numbers(delimiter: str) -> int:
            rows = (_split([line], delimiter, self.path) for line in sample)
            counts = (_numbers_in(cells) for _, cells in itertools.chain(*rows))
            return sum(count for count in counts if count > 1)

        best = max(_DELIMITERS[:-1], key=numbers)
        # Spaces also split dates, and pad other delimiters, so they must win clearly.
        return " " if numbers(" ") > 2 * numbers(best) else best

    def _find_header(self, rows: list[Row]) -> tuple[list[str], int]:
        """The header, with a row of units merged in, and the last line that is not data."""
        above = []  # rows without numbers, up to where the data has plainly begun
        data_rows = 0
        for index, (_, cells) in enumerate(rows):
            if self._values_in(cells) < 2:
                above.append(index)
            data_rows = data_rows + 1 if self._values_in(cells) >= 3 else 0
            if data_rows == 10:
                break

        def axes(index: int) -> int:
            return sum(bool(headings.parse_heading(cell).axis) for cell in rows[index][1])

        first_data = next((i for i in range(len(rows)) if i not in above), len(rows))
        index = max(above, key=axes, default=-1)
        if index < 0 or axes(index) < 3:
            width = min(4, filled_width(rows[first_data][1])) if first_data < len(rows) else 4
            wide = [i for i in range(first_data) if filled_width(rows[i][1]) >= width]
            if not wide:
                return [], rows[first_data - 1][0] if first_data else 0
            index = wide[-2] if len(wide) > 1 and _is_units(rows[wide[-1]][1]) else wide[-1]
        line, header = rows[index]
        if self.delimiter == " " and header[0] in ("#", "%", "//"):
            header = header[1:]
        header = [cell.strip().translate(_WIDE_BRACKETS) for cell in header]
        if index:
            header = _under_groups(rows[index - 1][1], header)
        below, units = rows[index + 1] if index + 1 < len(rows) else (line, [])
        # A unit may have a factor in front, and so look like a reading with its unit.
        later = (cell for _, cells in rows[index + 2 : index + 3] for cell in cells)
        if _is_units(units) and not (_numbers_in(units) and any(map(_UNIT_AFTER.search, later))):
            line = below
            bare = (re.sub(r"^[(\[](.*)[)\]]$", r"\1", u.strip()).strip(" -") for u in units)
            pairs = itertools.zip_longest(header, bare, fillvalue="")
            header = [f"{name} ({unit})" if unit else name for name, unit in pairs]
        return header[: filled_width(header)], line

    def _made_up_header(self) -> list[str]:
        cells = self.preview[len(self.preview) // 2][1]
        for header in _ECHO_HEADERS:
            if len(cells) == len(header) and not is_number(cells[2]) and cells[1].isdigit():
                return header
        if filled_width(cells) in (3, 4) and self.sensor:  # its own file
            first, last = self._stalls(0), self._stalls(3)
            if len(cells) > 3 and min(first, last) <= _MOST_STALLS:
                return ["time", *"xyz"] if first <= last else [*"xyz", "time"]
            if filled_width(cells) == 3:
                return list("xyz")
        return [""] * self.usual_width

    def _stalls(self, column: int) -> float:
        """How unlike a time the column is: the share of its steps back, and a little of repeats."""
        pairs = itertools.pairwise(self.numbers(column))
        steps = [(b < a) + 1.1 * _MOST_STALLS * (b == a) for a, b in pairs]
        return statistics.fmean(steps or [not any(map(is_clock, self.cells(column)))])


def _under_groups(groups: list[str], header: list[str]) -> list[str]:
    """Put before each axis the name that a merged cell above gives to all three."""
    groups = [cell.strip().translate(_WIDE_BRACKETS) for cell in groups] + [""] * len(header)
    axes = [headings.parse_heading(cell) for cell in header]
    bare = [column for column, each in enumerate(axes) if each.axis and not each.words]
    # Above one set of axes there may be a title.
    names = " ".join(headings.words_of(" ".join(groups[column] for column in bare)))
    if len(bare) <= 3 and not headings.sensor_named(names):
        return header
    merged = []
    for column, cell in enumerate(header):
        spanned = bare[bare.index(column) // 3 * 3 :][:3] if column in bare else [column]
        above = [groups[each] for each in spanned]
        unit = f"({cell})" if headings.find_unit("time", cell) else cell
        merged.append(" ".join([*filter(None, dict.fromkeys(above)), unit]).strip())
    return merged


def _is_units(cells: list[str]) -> bool:
    units = [cell.strip(" ()[]") for cell in cells]
    known = [u for u in units if any(headings.find_unit(s, u) for s in headings.SENSORS)]
    return len(known) >= 3
