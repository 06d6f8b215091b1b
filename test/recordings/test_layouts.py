"""Headers of two rows, folders without headers or times, empty columns, and other formats."""

import gzip
import pickle
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros.errors import UserError

from .samples import assert_holds, motion, read

MOTION = motion(50)
TIMES = [f"{ns // 10**9}.{ns % 10**9:09d}" for ns in MOTION.stamp_ns]
SENSORS = {"accelerometer": MOTION.accel, "gyroscope": MOTION.gyro, "magnetometer": MOTION.mag}


def write(name, head, *columns, delimiter=","):
    parts = [np.array(column).reshape(len(column), -1).astype(str) for column in columns]
    lines = [*head.splitlines(), *map(delimiter.join, np.hstack(parts))]
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("\n".join(lines) + "\n", "utf-8")
    return name


@pytest.mark.parametrize(
    ("head", "gyro_size"),
    [
        ("Time (s);Acceleration;;;Gyroscope;;\n;X;Y;Z;X;Y;Z", 1),
        ("Time (s);Acceleration;;;Gyroscope;;;\n;X;Y;Z;X;Y;Z;", 1),
        ("Walk 3\n\n;;Acceleration;;;Gyroscope (°/s);\nTime (s);x;y;z;x;y;z", 180 / np.pi),
        ("time;accel;accel;accel;gyro;gyro;gyro\ns;x;y;z;x;y;z", 1),
        ("Time;Acc;;;Gyro;;\n;X;Y;Z;X;Y;Z\ns;m/s²;m/s²;m/s²;deg/s;deg/s;deg/s", 180 / np.pi),
        ("Time;Acc;;;Gyro;;\n[s];X [m/s²];Y [m/s²];Z [m/s²];X [dps];Y [dps];Z [dps]", 180 / np.pi),
    ],
)
def test_merged_cells_above_the_axes_name_the_sensors(head, gyro_size):
    path = write("a.csv", head, TIMES, MOTION.accel, MOTION.gyro * gyro_size, delimiter=";")
    assert_holds(read(path)[0], MOTION, rtol=1e-12, mag=False)


def test_merged_cells_may_span_the_axes_in_any_order():
    head = "Acc (m/s²),,,Gyro （rad/s）,,,\nZ,Y,X,Z,Y,X,Time （s）"
    path = write("a.csv", head, MOTION.accel[:, ::-1], MOTION.gyro[:, ::-1], TIMES)
    assert_holds(read(path)[0], MOTION, mag=False)


def test_a_title_above_the_axes_names_nothing():
    for name, values in SENSORS.items():
        write(f"walk/{name}.csv", "Gyro Logger,version 2\ntime (s),x,y,z", TIMES, values)
    assert_holds(read("walk")[0], MOTION)


@pytest.mark.parametrize("is_time_first", [True, False])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_files_without_headers_are_known_by_their_names(delimiter, is_time_first):
    for name, values in SENSORS.items():
        columns = (TIMES, values) if is_time_first else (values, TIMES)
        write(f"walk/{name}.txt", "", *columns, delimiter=delimiter)
    assert_holds(read("walk")[0], MOTION)


def test_columns_that_could_be_anything_are_asked_for_but_not_the_names_of_the_files():
    for name, values in SENSORS.items():
        write(f"walk/{name}.txt", "", TIMES, values, values, delimiter=" ")
    with pytest.raises(UserError, match=r"--gyro-columns.*gyroscope\.txt.* 7 columns") as error:
        read("walk")
    assert "file's name" not in str(error.value)


@pytest.mark.parametrize("has_headers", [True, False])
@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_a_file_of_times_serves_the_files_beside_it(delimiter, mark, has_headers):
    def save(name, head, values):
        cells = np.char.replace(np.array(values).astype(str), ".", mark)
        write(
            f"sim/{name}.csv",
            head.replace(",", delimiter) * has_headers,
            cells,
            delimiter=delimiter,
        )

    for name in ("accel", "gyro"):
        save(f"{name}-0", f"{name}_x,{name}_y,{name}_z", getattr(MOTION, name))
        save(f"ref_{name}", f"ref_{name}_x,ref_{name}_y,ref_{name}_z", 2 * getattr(MOTION, name))
    save("time", "time (sec)", TIMES)
    save("gps_time", "time (sec)", TIMES[::10])
    assert_holds(read("sim")[0], MOTION, mag=False)
    save("time", "time (sec)", TIMES[1:])
    with pytest.raises(UserError, match=r"50 rows without a time, and time\.csv has 49"):
        read("sim")
    assert len(read("sim", sample_rate=100)[0].gyro) == 50


def test_each_sensor_may_have_its_own_file_of_times():
    for name, step in (("accel", 1), ("gyro", 1), ("mag", 5)):
        write(f"walk/{name}.csv", "x,y,z", getattr(MOTION, name)[::step])
        write(f"walk/{name}_timestamps.txt", "", MOTION.stamp_ns[::step])
    write("walk/gyro_timestamps.txt", "index,time [ns]", np.arange(50), MOTION.stamp_ns)
    dates = np.char.replace(MOTION.stamp_ns.astype("datetime64[ns]").astype(str), "T", " ")
    write("walk/mag_timestamps.txt", "", dates[::5])
    block, _ = read("walk")
    np.testing.assert_array_equal(block.accel, MOTION.accel)
    assert block.mag_stamp_ns.tolist() == MOTION.stamp_ns[::5].tolist()


@pytest.mark.parametrize("nothing", ["", "NaN", "n/a"])
@pytest.mark.parametrize("empty", [[1], [2], [0, 1, 2]])
def test_an_empty_magnetometer_column_leaves_the_magnetometer_out(empty, nothing):
    mag = MOTION.mag.astype(str)
    mag[:, empty] = nothing
    head = "t (s),gx,gy,gz,ax,ay,az,mx,my,mz"
    block, warnings = read(write("a.csv", head, TIMES, MOTION.gyro, MOTION.accel, mag))
    assert_holds(block, MOTION, mag=False)
    assert f"no values in {', '.join('m' + 'xyz'[k] for k in empty)}. Went on without" in warnings


def test_a_magnetometer_that_starts_late_is_kept(monkeypatch):
    monkeypatch.setattr("fastrobust_ros.recordings.csv.sheet.PREVIEW_LINES", 20)
    mag = MOTION.mag.astype(str)
    mag[:40] = ""
    head = "t (s),gx,gy,gz,ax,ay,az,mx,my,mz"
    block, _ = read(write("a.csv", head, TIMES, MOTION.gyro, MOTION.accel, mag))
    np.testing.assert_array_equal(block.mag, MOTION.mag[40:])


def database():
    with closing(sqlite3.connect("other")) as other:
        other.execute("CREATE TABLE samples (x)")
    return Path("other").read_bytes()


NOISE = np.random.default_rng(0).bytes(20_000)
BINARY = {
    "noise": lambda: NOISE,
    "doubles": MOTION.gyro.tobytes,
    "counts": (MOTION.accel * 10).astype(np.int16).tobytes,
    "zeros": lambda: bytes(5000),
    "picture": lambda: b"\x89PNG\r\n\x1a\n" + NOISE,
    "text first": lambda: b"%PDF-1.7\n" + b"1 0 obj 3 4 5\n" * 400 + NOISE,
    "pickle": lambda: pickle.dumps(MOTION.gyro),
    "gzip": lambda: gzip.compress(NOISE),
    "zip": lambda: b"PK\x03\x04" + NOISE,
    "database": database,
}


@pytest.mark.parametrize("name", ["log.bin", "log.csv", "log.bag", "log.ulg"])
@pytest.mark.parametrize("kind", BINARY)
def test_another_binary_file_gets_the_list_of_formats(kind, name):
    if kind == "database" or name == "log.bag":
        pytest.importorskip("rosbags")
    Path(name).write_bytes(BINARY[kind]())
    with pytest.raises(UserError, match=f"{name}.*can be read are ROS 1 .*MCAP.*ULog.*CSV"):
        read(name)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("columns", [[0], [1, 2, 3], range(7)], ids=["time", "gyro", "all"])
def test_the_cells_may_repeat_the_headings_unit(columns, delimiter):
    units = ["s", *["°/s"] * 3, *["g"] * 3]
    names = ["time", *(f"{sensor} {axis}" for sensor in ("gyro", "accel") for axis in "xyz")]
    rows = [[f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]]
    for k in range(30):
        cells = enumerate([k / 100, 90, 0, k, 0, 0.5, 1])
        rows.append([f"{x} {units[i]}" if i in columns else str(x) for i, x in cells])
    rows[9][0] = "80 ms"  # never to be taken for seconds
    Path("a.csv").write_text("".join(f"{delimiter.join(row)}\n" for row in rows), "utf-8")
    block, warnings = read("a.csv")
    kept = np.delete(np.arange(30), 8)
    np.testing.assert_array_equal(block.stamp_ns, kept * 10**7)
    np.testing.assert_allclose(np.degrees(block.gyro), [[90, 0, k] for k in kept])
    np.testing.assert_allclose(block.accel, [[0, 4.9, 9.81]] * 29, rtol=1e-3)
    assert "line 10" in warnings


def test_a_first_row_of_readings_with_units_is_not_taken_for_a_row_of_factors():
    rows = [f"{k / 100},{f'{k}90 dps,' * 3}{k}2 g,{k}2 g,{k}2 g\n" for k in range(30)]
    Path("a.csv").write_text("t,gx,gy,gz,ax,ay,az\n" + "".join(rows))
    with pytest.raises(UserError, match=r"'090 dps'.* is not a number"):
        read("a.csv")


TABLE = "t (s),gx,gy,gz,ax,ay,az\n" + "".join(f"{k / 100},0,0,{k},0,0,9.8\n" for k in range(30))


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        ({"a.csv": TABLE, "b.CSV": TABLE}, {}, r"a\.csv and b\.CSV all have accel columns"),
        ({".a.csv": TABLE, "a.png": TABLE}, {}, "is not a recording"),
        ({f"{k}.csv": TABLE for k in range(101)}, {}, "at most 100 files"),
        ({"a.csv": TABLE}, {"gyro_columns": "gx,gy,w"}, "--gyro-columns.* no column 'w'"),
        ({"a.csv": TABLE}, {"gyro_columns": "2,3,3"}, "three different columns"),
        ({"a.csv": TABLE}, {"sample_rate": 0.0}, "--sample-rate takes a rate"),
        ({"a.csv": TABLE.replace("t (s)", "n")}, {}, "no time column"),
        ({"a.csv": TABLE.replace("0.", "x0.")}, {}, "'x0.0' in 't .s.' is not a number"),
    ],
)
def test_a_folder_that_cannot_be_read_is_refused_with_the_cause(files, options, cause):
    Path("run").mkdir()
    for name, text in files.items():
        Path("run", name).write_text(text)
    with pytest.raises(UserError, match=cause):
        read("run", **options)


def test_a_note_beside_the_samples_is_left_out():
    Path("run").mkdir()
    Path("run/imu.csv").write_text(TABLE)
    Path("run/readme.txt").write_text("Second try, on the carpet.\n")
    block, warnings = read("run")
    assert block.gyro[:, 2].tolist() == list(range(30))
    assert "readme.txt has no rows of numbers" in warnings
