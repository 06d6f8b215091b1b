"""Faults planted in real trials are named and mended, and healthy recordings pass."""

import re
from dataclasses import replace

import numpy as np
import pytest

from fastrobust_ros.study import broad
from fastrobust_ros.study.scoring import rmse
from test.analysis import scenes

PLANTED = {
    "deg/s": (scenes.in_degrees, "gyro_unit", "gyro_unit: deg/s"),
    "g": (scenes.in_g, "accel_unit", "accel_unit: g"),
    **{
        axes: (lambda trial, axes=axes: scenes.with_axes(trial, axes), "mag_axes", f"'{axes}'")
        for axes in ("+y+x-z", "+x-y-z", "+z+x+y", "+x+y-z")
    },
    "iron": (scenes.with_iron, "mag_iron", "calibrate"),
}


@pytest.fixture(scope="module")
def trials(data_dir):
    return {trial.name[:2]: trial for trial in broad.load_trials(data_dir / "broad")}


@pytest.mark.parametrize("fault", PLANTED)
@pytest.mark.parametrize("number", ["01", "09"])
def test_a_planted_fault_is_named_and_calibration_mends_it(trials, number, fault):
    plant, code, cure = PLANTED[fault]
    trial = plant(trials[number])
    found = scenes.diagnosed(trial)
    findings = scenes.check(trial, found=found)
    assert findings.keys() == scenes.faults(findings) == {code}
    assert cure in findings[code].message
    mended = scenes.error(trial, scenes.calibrate(trial, found))
    assert mended.total < scenes.error(trials[number]).total + 1.0


def test_the_commands_mend_every_fault_at_once(trials, run):
    clean = trial = broad.slowed(trials["05"], 4)
    for fault in "+y+x-z", "iron", "deg/s", "g":
        trial = PLANTED[fault][0](trial)
    status, out, _ = run("check", scenes.write_csv(trial, "in.csv"), "--json")
    assert status == 1
    assert list(scenes.findings_in(out)) == ["gyro_unit", "accel_unit", "mag_axes", "mag_iron"]
    assert run("calibrate", "in.csv", "-o", "imu.yaml")[0] == 0
    assert run("fuse", "in.csv", "-o", "out.csv", "--params", "imu.yaml")[0] == 0
    quat = np.loadtxt("out.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3, 4))
    assert rmse(quat, clean.truth_xyzw, clean.moving).total < scenes.error(clean).total + 1.0


def test_the_undisturbed_trials_raise_no_fault_or_warning(trials):
    undisturbed = [trial for trial in trials.values() if "undisturbed" in trial.name]
    assert undisturbed
    for trial in undisturbed:
        assert scenes.check(trial).keys() <= {"not_judged"}, trial.name


@pytest.mark.parametrize(("number", "start_s"), [("09", 10), ("09", 38), ("15", 49)])
@pytest.mark.parametrize(("seconds", "factor"), [(4, 14), (15, 3)])
def test_seconds_of_violent_motion_raise_no_fault(trials, number, start_s, seconds, factor):
    trial = trials[number]
    start = np.argmax(trial.moving) + round(start_s * trial.rate_hz)
    part = broad.slowed(trial.rows(slice(start, start + round(seconds * trial.rate_hz))), factor)
    assert not scenes.faults(scenes.check(part))
    assert not scenes.faults(scenes.check(scenes.without_mag(part)))


def test_axes_are_found_from_a_slow_magnetometer_in_fast_motion(trials):
    trial = broad.with_slow_magnetometer(scenes.with_iron(scenes.with_axes(trials["09"], "-y+x+z")))
    assert scenes.calibrate(trial)["mag_axes"] == "-y+x+z"


@pytest.mark.parametrize("number", ["11", "15", "27", "33", "36"])
def test_iron_is_mended_despite_little_turning_or_a_magnet_that_comes_and_goes(trials, number):
    trial = scenes.with_iron(trials[number])
    assert (
        scenes.error(trial, scenes.calibrate(trial)).total < scenes.error(trials[number]).total + 2
    )


@pytest.mark.parametrize("seed", range(4))
def test_any_axes_range_and_bias_in_each_sensor_are_mended_or_said_to_be_in_doubt(trials, seed):
    clean = broad.slowed(trials[("01", "05", "06", "24")[seed]], 3)
    trial, maps = scenes.miswired(clean, seed)
    found = scenes.diagnosed(trial, hemisphere="north")
    values = scenes.calibrate(trial, found)
    excess = scenes.error_in_any_frame(trial, values, maps) - scenes.error(clean).total
    assert excess < 2
    if scenes.error(trial, values).total - scenes.error(clean).total > 2:
        assert "axes_in_doubt" in scenes.check(trial, found=found)


def test_a_magnet_that_comes_and_goes_is_not_calibrated_away(trials):
    assert "mag_uneven" in scenes.check(trials["33"])
    assert "mag_bias_x" not in scenes.calibrate(trials["33"])


@pytest.mark.parametrize(
    ("name", "codes", "status"),
    [
        ("bags/husky_imu_on_its_side.bag", {"mag_absent"}, 0),
        ("bags/phidgets_imu_upside_down.bag", {"mag_iron", "mag_invalid"}, 1),
        (
            "bags/sparkfun_razor.bag",
            {"gyro_bias", "clipping", "mag_strength", "mag_slow", "mag_no_tf"},
            0,
        ),
        ("csv/phone_walk", {"mag_uneven"}, 0),
        ("csv/xio_sensor_data.csv", {"mag_lag", "mag_disturbed"}, 0),
        ("csv/xio_short_walk.csv", {"mag_absent"}, 0),
    ],
)
def test_real_files_are_checked_with_no_options(data_dir, run, name, codes, status):
    pytest.importorskip("rosbags")
    result, out, _ = run("check", data_dir / name, "--json")
    assert (scenes.findings_in(out).keys() - {"not_judged"}, result) == (codes, status)


def test_fuse_and_check_agree_on_a_bag_with_hard_iron(data_dir, run):
    pytest.importorskip("rosbags")
    bag = data_dir / "bags/phidgets_imu_upside_down.bag"
    checked = scenes.findings_in(run("check", bag, "--json")[1]).values()
    said = re.findall(r"(?:fault|warning) \[\w+\]: (.*)", run("fuse", bag, "-o", "out.csv")[2])
    assert said == [finding["message"] for finding in checked if finding["level"] != "note"]


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("robots/kitti_0930_0020", {"motion_free"}),
        ("robots/tumvi_room1", set()),
        ("robots/euroc_V101", {"gyro_bias"}),
    ],
)
def test_a_cruising_car_or_a_steady_hand_is_not_taken_for_rest(data_dir, name, codes):
    data = np.load(data_dir / f"{name}.npz")
    gyro, accel = data["gyro"].astype(float), data["accel"].astype(float)
    rate_hz = 1e9 / np.median(np.diff(data["stamps_ns"]))
    trial = broad.Trial(name, rate_hz, gyro, accel, gyro * np.nan, data["truth_xyzw"], None)
    found = scenes.diagnosed(trial)
    assert scenes.check(trial, found=found).keys() - {"not_judged", "mag_absent"} == codes
    assert ("gyro_bias" in scenes.calibrate(trial, found)) == ("gyro_bias" in codes)


def test_an_uneven_room_is_not_called_a_magnet_on_the_sensor(data_dir):
    walks = {t.name: t for t in broad.load_trials(data_dir / "phones")}
    assert scenes.check(walks["iphone4s_nodist_phoning"]).keys() - {"not_judged"} == {"mag_uneven"}


@pytest.mark.parametrize(
    ("number", "sensor", "seed"), [("09", "gyro", 509), ("36", "gyro", 536), ("21", "accel", 1)]
)
def test_one_miswired_sensor_is_mended_in_the_bodys_own_frame(trials, number, sensor, seed):
    clean = broad.slowed(trials[number], 3)
    trial = replace(clean, **{sensor: getattr(scenes.miswired(clean, seed)[0], sensor)})
    values = scenes.calibrate(trial, scenes.diagnosed(trial, hemisphere="north"))
    assert scenes.error(trial, values).total < scenes.error(clean).total + 2


def test_with_little_turning_the_gyro_is_named_too_and_the_accelerometer_is_not(trials):
    clean = broad.slowed(trials["15"], 3)
    found = scenes.check(replace(clean, gyro=clean.gyro * [-1, -1, 1]))
    assert scenes.faults(found) == {"mag_axes"}
    assert "turn the robot left" in found["mag_axes"].message


@pytest.mark.parametrize("number", ["21", "36"])
def test_violent_motion_does_not_bend_the_accelerometers_gains(trials, number):
    clean, bias = broad.slowed(trials[number], 3), np.array([-0.6, 0.5, 1.1])
    values = scenes.calibrate(replace(clean, accel=clean.accel + bias))
    assert values["accel_bias"] == pytest.approx(bias, abs=0.2)
    assert values["accel_matrix"][::4] == pytest.approx([1, 1, 1], abs=0.01)
