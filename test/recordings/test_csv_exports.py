"""The layouts that loggers and ROS tools write."""

from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros.errors import UserError
from fastrobust_ros.messages import cdr
from fastrobust_ros.recordings import open_recording

from .samples import assert_holds, motion, read

MOTION = motion(30)
STAMPS = MOTION.stamp_ns.tolist()
SECONDS = [f"{stamp // 10**9}.{stamp % 10**9:09d}" for stamp in STAMPS]
DEG, G = np.pi / 180, 9.80665


def write(columns, name="in.csv", header=True):
    """`columns` maps a heading to its cells, or to one cell for every row."""
    count = max(len(c) for c in columns.values() if isinstance(c, list))
    cells = [c if isinstance(c, list) else [c] * count for c in columns.values()]
    rows = [list(columns)] * header + list(zip(*cells, strict=True))
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
    return name


def axes(pattern, values):
    return {
        pattern.format(x=axis, X=axis.upper(), i=i): values[:, i].tolist()
        for i, axis in enumerate("xyz")
    }


@pytest.mark.parametrize(
    ("time", "gyro", "accel", "mag"),
    [
        ("#timestamp [ns]", ("w_RS_S_{x} [rad s^-1]", 1), ("a_RS_S_{x} [m s^-2]", 1), None),
        ("stamp_ns", ("gyro_{x}", 1), ("accel_{x}", 1), ("mag_{x}", 1)),
        ("time", ("w{x} (rad/s)", 1), ("gF{x} (g)", G), ("B{x} (µT)", 1e-6)),
        ("Timestamp", ("Gyr_{X}", 1), ("Acc_{X}", 1), ("Mag_{X}", 1)),
        ("t_ns", ("gyro_{x}_dps", DEG), ("acc_{x}_mg", G / 1e3), ("mag_{x}_gauss", 1e-4)),
        ("time_ns", ("gyro{X}_rad_s", 1), ("accel{X}_m_s2", 1), ("mag{X}_uT", 1e-6)),
        ("Time", ("As{X}(°/s)", DEG), ("Acc{X}(g)", G), ("H{X}(uT)", 1e-6)),
        ("timestamp", ("gyro_rad[{i}]", 1), ("accelerometer_m_s2[{i}]", 1), None),
        ("t", ("gyro {x} (deg/(s))", DEG), ("acc {x} (m/(s^2))", 1), None),
        ("t", ("{x}gyro [mrad/s]", 1e-3), ("{x}acc [mG]", G / 1e3), ("{x}mag [mG]", 1e-7)),
    ],
)
def test_columns_and_units_come_from_the_header(time, gyro, accel, mag):
    columns = {"Temperature (C)": 21.5, time: STAMPS, **axes("FreeAcc_{X}", 0 * MOTION.accel)}
    for sensor, values in zip((gyro, accel, mag), MOTION[1:4], strict=True):
        columns |= axes(sensor[0], values / sensor[1]) if sensor else {}
    columns |= axes("gyro_bias_{x}", 0 * MOTION.gyro)
    assert_holds(read(write(columns))[0], MOTION, rtol=1e-12, mag=bool(mag))


def imu_fields(pattern, covariance):
    """An Imu after its header, as columns."""
    columns = {}
    for field, values in [
        ("orientation", 0 * MOTION.gyro),
        ("angular_velocity", MOTION.gyro),
        ("linear_acceleration", MOTION.accel),
    ]:
        columns |= axes(pattern.format(field, "{x}"), values)
        columns |= {pattern.format(field, "w"): 1.0} if field == "orientation" else {}
        columns |= {covariance.format(field, i): 0.0 for i in range(9)}
    return columns


def test_rostopic_echo_uses_the_headers_stamp():
    columns = {
        "%time": [stamp + 999 - stamp % 10**8 + 10**8 for stamp in STAMPS],
        "field.header.seq": list(range(30)),
        "field.header.stamp": STAMPS,
        "field.header.frame_id": "imu",
    } | imu_fields("field.{}.{}", "field.{}_covariance{}")
    block, warnings = read(write(columns))
    assert_holds(block, MOTION, mag=False)
    assert block.arrival_ns.tolist() == columns["%time"]
    assert not warnings


def test_ros2_topic_echo_is_known_without_a_header():
    columns = {"sec": [s // 10**9 for s in STAMPS], "nanosec": [s % 10**9 for s in STAMPS]}
    columns |= {"frame": "imu"} | imu_fields("{}.{}", "{}{}")
    assert_holds(read(write(columns, header=False))[0], MOTION, mag=False)


@pytest.mark.parametrize("split_stamp", [False, True])
def test_plotjuggler_has_each_topic_in_rows_of_its_own(split_stamp):
    def topic(name, fields, row):
        stamp = {"stamp": SECONDS}
        if split_stamp:
            stamp = {
                "stamp/sec": [s[:10] for s in SECONDS],
                "stamp/nanosec": [s[11:] for s in SECONDS],
            }
        columns = {}
        for heading, cells in ({f"header/{k}": v for k, v in stamp.items()} | fields).items():
            columns[f"{name}/{heading}"] = spread = [""] * 90
            spread[row::3] = cells if isinstance(cells, list) else [cells] * 30
        return columns

    fields = imu_fields("{}/{}", "{}_covariance/[{};0]")
    columns = {"__time": [f"{1700000000.2 + k / 300:.6f}" for k in range(90)]}
    columns |= topic("/imu/data", fields | axes("angular_velocity/{x}", 0 * MOTION.gyro), 2)
    columns |= topic("/imu/data_raw", fields, 1)
    columns |= topic("/imu/mag", axes("magnetic_field/{x}", MOTION.mag), 0)
    columns |= topic("/odom", axes("twist/twist/angular/{x}", 0 * MOTION.gyro), 2)
    block, warnings = read(write(columns))
    assert_holds(block, MOTION)
    assert not warnings


@pytest.mark.parametrize("names", [("sec", "nanosec"), ("stamp.secs", "stamp.nsecs")])
def test_seconds_and_nanoseconds_in_two_columns_are_one_stamp(names):
    columns = {
        name: part.tolist()
        for name, part in zip(names, divmod(MOTION.stamp_ns, 10**9), strict=True)
    }
    columns |= axes("g{x}", MOTION.gyro) | axes("a{x}", MOTION.accel)
    assert_holds(read(write(columns))[0], MOTION, mag=False)


def test_a_slow_magnetometer_may_leave_its_cells_empty():
    columns = {"t": SECONDS} | axes("g{x}", MOTION.gyro) | axes("a{x}", MOTION.accel)
    for name, cells in axes("m{x}", MOTION.mag).items():
        columns[name] = [cell if k % 10 == 0 else "" for k, cell in enumerate(cells)]
    block, _ = read(write(columns))
    assert len(block.gyro) == 30
    assert block.mag_before.tolist() == [0, 10, 20]


def test_two_sensors_in_one_file_are_listed_as_flags():
    columns = {"t": SECONDS} | axes("a{x}", MOTION.accel)
    write(columns | axes("left gyro {x}", MOTION.gyro) | axes("right gyro {x}", -MOTION.gyro))
    with pytest.raises(UserError, match=r"--gyro-columns 5,6,7 .* or --gyro-columns 8,9,10"):
        read("in.csv")
    np.testing.assert_array_equal(read("in.csv", gyro_columns="8,9,10")[0].gyro, -MOTION.gyro)


def test_a_time_without_a_unit_is_taken_by_its_rate_and_reported():
    columns = {"time": list(range(500, 800, 10))} | axes("g{x}", MOTION.gyro)
    block, warnings = read(write(columns | axes("a{x}", MOTION.accel)))
    assert block.stamp_ns[:2].tolist() == [500 * 10**6, 510 * 10**6]
    assert "as ms, which gives 100 Hz; --time-unit" in warnings


@pytest.mark.parametrize("name", ["SampleTimeFine", "SAMPLETIMEFINE"])
@pytest.mark.parametrize("ticks", [100, 10_000], ids=["MTi", "DOT"])
def test_xsens_ticks_give_the_true_rate(name, ticks):
    columns = {name: [70_000 + ticks * k for k in range(30)]} | axes("Gyr_{X}", MOTION.gyro)
    block, _ = read(write(columns | axes("Acc_{X}", MOTION.accel)))
    assert set(np.diff(block.stamp_ns)) == {10**7}


@pytest.mark.parametrize(("before", "after"), [("23:59:59", "00:00:00"), ("59:59", "00:00")])
def test_a_clock_without_a_date_runs_on_where_it_wraps(before, after):
    times = [f"{before}.{k}" for k in range(90, 100)] + [f"{after}.{k:02}" for k in range(20)]
    columns = {"Time": times} | axes("g{x}", MOTION.gyro) | axes("a{x}", MOTION.accel)
    assert set(np.diff(read(write(columns))[0].stamp_ns)) == {10**7}


def test_a_row_of_units_may_have_brackets_within_a_unit():
    columns = {"Timestamp": STAMPS} | axes("Gyro_{X}", MOTION.gyro / DEG)
    header, rows = Path(write(columns | axes("Accel_{X}", MOTION.accel))).read_text().split("\n", 1)
    Path("in.csv").write_text(f"{header}\n(ns){',[deg/s]' * 3}{',m/(s^2)' * 3}\n{rows}")
    assert_holds(read("in.csv")[0], MOTION, rtol=1e-12, mag=False)


def phone_folder(accel_start_s=-0.004):
    Path("phone").mkdir()
    ramp = np.outer(np.arange(30), [1.0, 2.0, 3.0])
    for name, unit, start_s, step_s in [
        ("Gyroscope", "rad/s", 0.0, 0.01),
        ("Accelerometer", "m/s^2", accel_start_s, 0.02),
        ("Linear Acceleration", "m/s^2", 0.0, 0.01),
        ("Magnetometer", "µT", 0.001, 0.05),
    ]:
        times = {"Time (s)": (start_s + step_s * np.arange(30)).round(4).tolist()}
        write(times | axes(f"{{X}} ({unit})", ramp), f"phone/{name}.csv")
    return "phone"


def test_a_folder_with_a_file_for_each_sensor_is_merged_by_time():
    block, warnings = read(phone_folder())
    assert block.stamp_ns.tolist() == [k * 10**7 for k in range(30)]
    np.testing.assert_allclose(block.accel[:, 0], (np.arange(30) * 0.01 + 0.004) / 0.02)
    assert block.mag_before[:3].tolist() == [1, 6, 11]
    assert not warnings


def test_files_on_different_clocks_are_reported():
    block, warnings = read(phone_folder(accel_start_s=900))
    assert np.isnan(block.accel).all()
    assert "share a clock" in warnings


def test_one_sensors_file_alone_points_to_the_folder():
    with pytest.raises(UserError, match="name their folder"):
        read(f"{phone_folder()}/Gyroscope.csv")


def test_rows_become_the_messages_that_a_driver_would_send():
    columns = {"t": SECONDS} | axes("g{x} (deg/s)", MOTION.gyro / DEG) | axes("a{x}", MOTION.accel)
    with open_recording(write(columns | axes("m{x} (uT)", MOTION.mag * 1e6))) as recording:
        mag, imu = list(recording.messages())[:2]
    assert (mag.kind, imu.kind, imu.log_ns) == ("mag", "imu", STAMPS[0])
    assert cdr.decode_imu(imu.data)[:2] == (STAMPS[0], "imu_link")
    np.testing.assert_allclose(cdr.decode_imu(imu.data).gyro, MOTION.gyro[0])
    np.testing.assert_allclose(cdr.decode_mag(mag.data).field, MOTION.mag[0])
