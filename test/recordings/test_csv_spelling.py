"""However a table is saved, it gives the same samples, or an error that names the flag."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastrobust_ros.errors import UserError

from .samples import read

HEADER = (
    "Time (s),Gyroscope X (°/s),Gyroscope Y (°/s),Gyroscope Z (°/s),Accelerometer X (g),"
    "Accelerometer Y (g),Accelerometer Z (g),Magnetometer X (µT),Magnetometer Y (µT),"
    "Magnetometer Z (µT)\n"
)
ROW = "{:.2f},90.0,-180.0,0.0,0.5,-0.25,1.0,20.5,0.125,-40.0\n"
ROWS = [ROW.format(k / 100) for k in range(40)]
CLEAN = HEADER + "".join(ROWS)


def read_text(text, encoding="utf-8", **options):
    Path("in.csv").write_bytes(text.encode(encoding))
    return read("in.csv", **options)


def assert_clean(block, rows=range(40), start_ns=0):
    assert block.stamp_ns.tolist() == [start_ns + k * 10**7 for k in rows]
    np.testing.assert_allclose(block.gyro, [[np.pi / 2, -np.pi, 0]] * len(rows))
    np.testing.assert_allclose(block.accel / 9.80665, [[0.5, -0.25, 1]] * len(rows))
    np.testing.assert_allclose(block.mag, [[20.5e-6, 0.125e-6, -40e-6]] * len(rows))


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


SPELLINGS = {
    "clean": CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN[:-1],
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " ,  "),
    "spaces": CLEAN.replace(" ", "").replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas, quoted": each_line(lambda s: f'"{s}"'.replace(",", '","').replace(".", ",")),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "title": "Walk 3, left foot\nRate,100,Hz\n\n" + CLEAN,
    "comments": "# by logger 1.2\n#" + HEADER + "".join(ROWS) + "# end\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,,,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "index column": "," + HEADER + "".join(f"{k},{row}" for k, row in enumerate(ROWS)),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "units in a row": "t,gx,gy,gz,ax,ay,az,mx,my,mz\ns,dps,dps,dps,g,g,g,uT,uT,uT\n"
    + "".join(ROWS),
    "logs joined": HEADER + "".join(ROWS[:20]) + "\ufeff" + HEADER + "".join(ROWS[20:]),
    "true minus": CLEAN.replace("-", "−"),
    "minus as brackets": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "trailing minus": re.sub(r"-([\d.]+)", r"\1-", CLEAN),
    "wide digits": CLEAN.replace("90.0", "９０．０"),
    "E notation": CLEAN.replace("90.0", "9.0E+1"),
    "zeros after power loss": CLEAN + "\0" * 999,
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_files_samples(name):
    block, warnings = read_text(SPELLINGS[name])
    assert_clean(block)
    assert not warnings


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"],
)
@pytest.mark.parametrize("name", ["clean", "decimal commas, tabs"])
def test_every_encoding_gives_the_clean_files_samples(name, encoding):
    assert_clean(read_text(SPELLINGS[name], encoding)[0])


@pytest.mark.parametrize("encoding", ["shift_jis", "gbk", "cp949", "cp950", "cp1253"])
def test_code_pages_with_a_greek_mu_are_read(encoding):
    assert_clean(read_text(CLEAN.replace("µ", "μ"), encoding)[0])


@pytest.mark.parametrize(
    ("spelling", "options"),
    [
        ("2024-03-04T13:00:0{}Z", {}),
        ("2024-03-04 14:00:0{}+01:00", {}),
        ("04.03.2024 13:00:0{}", {}),
        ("4 Mar 2024 13:00:0{}", {}),
        ("04/03/2024 13:00:0{}", {"date_order": "dmy"}),
        ("3/4/24 1:00:0{} PM", {"date_order": "mdy"}),
        ("170955720{}", {}),
    ],
)
def test_dates_give_exact_stamps(spelling, options):
    text = HEADER.replace("Time (s)", "Time") + "".join(
        spelling.format(r[:4]) + r[4:] for r in ROWS
    )
    assert_clean(read_text(text, **options)[0], start_ns=1_709_557_200 * 10**9)


def integers(time, gyro, delimiter=";"):
    rows = [[time.format(k), gyro, *"00009"] for k in range(10, 40)]
    header = ["t (ms)", *(f"g{a} (mdps)" for a in "xyz"), *(f"a{a} (m/s²)" for a in "xyz")]
    return "\n".join(delimiter.join(row) for row in [header, *rows])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (integers("123.{}0", "2.000"), {"decimal": ","}),
        (integers("123,{}0", "2,000"), {"decimal": "."}),
        (integers("123\xa0{}0", "2\xa0000"), {}),
    ],
)
def test_thousands_are_read_and_never_guessed(text, options):
    block, _ = read_text(text, **options)
    assert block.stamp_ns[0] == 123_100 * 10**6
    assert np.degrees(block.gyro[0, 0]) == pytest.approx(2.0)
    if options:
        with pytest.raises(UserError, match="--decimal"):
            read_text(text)


@pytest.mark.parametrize(
    "bad",
    [
        ROWS[7].replace("90.0", "#DIV/0!"),
        ROWS[7].replace("90.0", ""),
        ROWS[7].replace("90.0,", ""),
        ROWS[7].replace("90.0", "90,0"),
        ROWS[7].replace("90.0", "9_0"),
        ROWS[7].replace("0.07", "nan"),
        ROWS[7].replace("0.07", "1e999999"),
        ROWS[7][:20] + "\n",
        "Rebooting\n",
    ],
)
def test_a_bad_row_is_skipped_and_reported_with_its_line(bad):
    block, warnings = read_text("Title\n\n" + CLEAN.replace(ROWS[7], bad))
    assert_clean(block, [k for k in range(40) if k != 7])
    assert "in.csv, line 11:" in warnings


def test_a_nan_reading_reaches_the_filter_and_is_reported_with_its_line():
    block, warnings = read_text(CLEAN.replace("0.07,90.0", "0.07,NaN"))
    assert np.isnan(block.gyro[7, 0])
    assert "line 9: a value is NaN" in warnings


def test_many_bad_rows_give_few_warnings():
    _, warnings = read_text(CLEAN + "junk\n" * 30)
    assert len(warnings.splitlines()) == 11
    assert "skipped 30 bad rows" in warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows of numbers"),
        ("PK\3\4", "spreadsheet"),
        ("\1\2\3" * 99, "neither a bag nor text"),
        (CLEAN.replace("90.0", "high"), "line 2: 'high'"),
        (CLEAN + "1," * 2**20, "line 42 is over the limit"),
        (CLEAN + "1," * 20_000, "more columns than the limit"),
        (CLEAN.replace("(°/s)", "(LSB)"), "--gyro-unit"),
        (CLEAN.replace("Y (g)", "Y (mg)"), "differ. Pass --accel-unit"),
        (CLEAN.replace("Gyroscope Z", "Gyroscope Y"), "--gyro-columns"),
        (CLEAN.replace("Time (s)", "Counter"), "--time-column"),
        (CLEAN.replace("Time (s)", "Time (ticks)"), "--time-unit"),
        (HEADER.replace(" (s)", "") + "".join(f"{k}{ROW[6:]}" for k in range(9)), "--time-unit"),
        (HEADER + "".join(f"04/03/2024 13:00:0{row}" for row in ROWS), "--date-order"),
        (HEADER + "".join(ROWS[::-1]), "runs backwards"),
        (HEADER + f"1.7E+09{ROW[6:]}" * 40, "does not advance.*--sample-rate"),
        ("".join(ROWS), "--gyro-columns X,Y,Z and --accel-columns X,Y,Z"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_cannot_be_read_is_refused_with_the_cause(text, cause):
    with pytest.raises(UserError, match=cause):
        read_text(text)


def test_flags_read_a_file_without_a_header():
    columns = {"gyro_columns": "2,3,4", "accel_columns": "5,6,7", "mag_columns": "8,9,10"}
    units = {"gyro_unit": "deg/s", "accel_unit": "g", "mag_unit": "uT"}
    assert_clean(read_text("".join(ROWS), time_column="1", time_unit="s", **columns, **units)[0])
    assert_clean(read_text("".join(ROWS), sample_rate=100, **columns, **units)[0])


def test_flags_override_the_header():
    swapped = "gyroscope y,Gyroscope X (°/s),4"
    block, _ = read_text(CLEAN, gyro_columns=swapped, gyro_unit="0.5 rad/s", time_unit="0.1 ms")
    assert block.gyro[0].tolist() == [-90, 45, 0]
    assert block.stamp_ns[1] == 1000


@given(st.integers(0, len(CLEAN)), st.integers(0, 30), st.text('",;\t\n\r\0 .-:e9(#µ', max_size=6))
def test_an_edit_anywhere_gives_samples_or_a_clear_error(tmp_path_factory, at, lost, typed):
    path = tmp_path_factory.getbasetemp() / "edited.csv"
    path.write_text(CLEAN[:at] + typed + CLEAN[at + lost :], encoding="utf-8")
    try:
        block, warnings = read(path)
    except UserError as error:
        assert "edited.csv" in str(error)
    else:
        assert warnings or len(block.stamp_ns) >= 38
