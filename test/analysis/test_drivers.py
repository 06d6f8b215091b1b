"""The ways in which a driver can be wrong: each is named, and mended by what `calibrate` writes."""

from dataclasses import replace

import numpy as np
import pytest

from fastrobust_ros import Params, paramfile
from fastrobust_ros.analysis.motion import fitting_motion
from fastrobust_ros.core.maths.quaternion import from_rotation_vector
from fastrobust_ros.core.params import axes_matrix
from test.analysis import scenes
from test.analysis.scenes import calibrate, check, diagnosed, faults, findings_in, write_csv


@pytest.fixture(scope="module")
def driven():
    return scenes.drive()


def read_as(trial, **cures):
    return replace(trial, **{k: getattr(trial, k) @ axes_matrix(cure) for k, cure in cures.items()})


def assert_named_and_mended(trial, code, **known):
    found = diagnosed(trial, **known)
    findings = check(trial, found=found)
    assert findings.keys() - {"not_judged"} == {code}
    assert scenes.error(trial, calibrate(trial, found)).total < 2
    return findings[code].message


def test_a_healthy_robot_gets_only_notes_however_its_sensor_is_mounted(driven):
    for axes in "+x+y+z", "-x-y+z", "+x-y-z", "+z+x+y":
        trial = read_as(driven, gyro=axes, accel=axes, mag=axes)
        assert {f.level for f in check(trial).values()} == {"note"}, axes


def test_a_reversed_gyro_is_told_from_the_magnetometer_by_the_push_in_turns(driven):
    assert "+x+y-z" in assert_named_and_mended(read_as(driven, gyro="+x+y-z"), "gyro_axes")
    assert faults(check(read_as(driven, mag="+x-y+z"))) == {"mag_axes"}


@pytest.mark.parametrize("axes", ["+y-x+z", "-y+x+z"])
def test_on_a_sensor_that_is_mounted_sideways_setting_off_shows_the_way_forward(driven, axes):
    mounted = read_as(driven, gyro=axes, accel=axes, mag=axes)
    assert check(read_as(mounted, gyro="+x+y-z")).keys() == {"gyro_axes", "not_judged"}
    assert check(read_as(mounted, mag="+x-y+z")).keys() == {"mag_axes", "not_judged"}


def test_where_nothing_tells_gyro_from_magnetometer_both_are_named_with_a_test(run):
    clean = scenes.drive(lateral=False)
    trial = read_as(clean, gyro="+x+y-z")
    found = findings_in(run("check", write_csv(trial, "in.csv"), "--json")[1])
    for words in "the gyro must", "the magnetometer must", "turn the robot left: gyro z must be":
        assert words in found["axes_in_doubt"]["message"]
    assert not {"gyro_matrix", "mag_axes", "mag_bias_x"} & calibrate(trial).keys()
    run("calibrate", "in.csv", "-o", "imu.yaml", "--gyro-axes=+x+y-z")
    assert scenes.error(trial, paramfile.load("imu.yaml").values).total < 2


@pytest.mark.parametrize("with_mag", [True, False])
def test_the_odometrys_turn_rate_settles_it(with_mag):
    clean = scenes.drive(lateral=False)
    trial = read_as(clean if with_mag else scenes.without_mag(clean), gyro="+x+y-z")
    axes = diagnosed(trial, turn_rate=clean.gyro[:, 2]).axes
    assert (axes.maps, axes.rival) == (("+x+y-z", "+x+y+z", "+x+y+z"), None)


@pytest.mark.parametrize("known", [{"hemisphere": "north"}, {"vehicle_from_imu": np.eye(3)}])
def test_a_reversed_acceleration_is_found_from_the_dip_or_the_mounting(tumbled, known):
    assert_named_and_mended(read_as(tumbled, accel="-x-y-z"), "accel_axes", **known)


def test_a_reversed_acceleration_is_suspected_without_either(tumbled):
    message = check(read_as(tumbled, accel="-x-y-z"))["axes_in_doubt"].message
    assert "accelerometer must be read as -x-y-z" in message
    assert "+9.81" in message


@pytest.mark.parametrize("factor", [2, 0.5, 0.25, (1, 1, 1.3)])
def test_a_wrong_gyro_range_is_mended(tumbled, factor):
    assert_named_and_mended(replace(tumbled, gyro=tumbled.gyro * factor), "gyro_scale")


@pytest.mark.parametrize(("gain", "bias"), [(1.0, 3.0), (1.3, 0.0)])
def test_an_accelerometer_axis_that_reads_too_much_is_mended(tumbled, gain, bias):
    trial = replace(tumbled, accel=tumbled.accel * [1, 1, gain] + [0, 0, bias])
    assert f"1.00, {gain:.2f})" in assert_named_and_mended(trial, "accel_bias")


def test_six_resting_poses_calibrate_the_accelerometer():
    def flips(t):
        return np.eye(3)[(t // 20 % 2).astype(int)] * (t % 5 < 1)[:, None] * np.pi / 2

    clean = scenes.without_mag(scenes.simulate(flips, seconds=35))
    gains, bias = np.array([1.04, 0.97, 1.02]), [0.3, -0.5, 0.7]
    params = Params().updated(calibrate(replace(clean, accel=clean.accel * gains + bias)))
    assert params.accel_bias == pytest.approx(bias, abs=0.05)
    assert np.diag(params.accel_transform) * gains == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("sensor", ["gyro", "accel"])
@pytest.mark.parametrize("axes", ["+y+x-z", "+z+x+y", "-x+y+z"])
def test_of_three_sensors_the_one_with_other_axes_is_mended(tumbled, sensor, axes):
    assert axes in assert_named_and_mended(read_as(tumbled, **{sensor: axes}), f"{sensor}_axes")


@pytest.mark.parametrize("slope", [0.0, 0.04])
def test_an_accelerometer_bias_is_told_from_the_floors_slope(run, slope):
    clean = scenes.drive(on_the_spot=True, slope=slope)
    assert "accel_bias" not in calibrate(clean)
    trial = replace(clean, accel=clean.accel + np.array([0.4, 0, 0]))
    assert "accel_slight_bias" in check(trial)
    run("calibrate", write_csv(trial, "in.csv"), "-o", "imu.yaml", "-p", "imu_rpy:=[0,0,0]")
    values = paramfile.load("imu.yaml").values
    assert values["accel_bias"] == pytest.approx([0.4, 0, 0], abs=0.06)
    assert (values["motion"], list(values["imu_rpy"])) == ("wheeled", [0, 0, 0])
    assert scenes.error(trial, values).inclination < 0.7


@pytest.mark.parametrize("bias", [(0, 0.4, 0), (-0.3, 0.3, 0)])
def test_an_accelerometer_bias_does_not_pass_for_the_field_of_the_motors(bias):
    clean = scenes.drive(on_the_spot=True)
    found = check(replace(clean, accel=clean.accel + bias))
    assert found.keys() - {"not_judged"} == {"accel_slight_bias"}


def test_a_gyro_bias_is_found_without_any_rest():
    clean, bias = scenes.simulate(seconds=30, rest=0), np.radians([-7.0, 1.0, 2.0])
    trial = replace(clean, gyro=clean.gyro + bias)
    assert "off by 7." in check(trial)["gyro_bias"].message
    assert calibrate(trial)["gyro_bias"] == pytest.approx(bias, abs=2e-3)


@pytest.mark.parametrize("late_s", [0.15, -0.3, 0.5])
def test_magnetometer_stamps_that_are_off_are_not_called_a_disturbance(tumbled, late_s):
    found = check(replace(tumbled, mag=np.roll(tumbled.mag, round(late_s * 50), axis=0)))
    assert found.keys() - {"not_judged"} == {"mag_lag"}
    assert "stamps are off" in found["mag_lag"].message


@pytest.mark.parametrize("added_ut", [(5, 7, -3), (-3, 2, 1)])
def test_the_field_of_the_motors_is_named_and_not_taken_for_iron(driven, added_ut):
    trial = replace(driven, mag=driven.mag + np.outer(driven.moving, added_ut) * 1e-6)
    found = diagnosed(trial)
    assert check(trial, found=found).keys() - {"not_judged"} == {"mag_motors"}
    assert "mag_bias_x" not in calibrate(trial, found)


def test_a_location_gives_the_declination_the_hemisphere_and_the_vertical_iron(run, tumbled):
    pytest.importorskip("pygeomag")
    south = scenes.simulate(seconds=30, field=scenes.SOUTH)
    write_csv(read_as(south, mag="+y+x-z"), "sydney.csv")
    run("calibrate", "sydney.csv", "-o", "imu.yaml", "--location", -33.87, 151.21)
    values = paramfile.load("imu.yaml").values
    assert values["mag_axes"] == "+y+x-z"
    assert np.degrees(values["declination"]) == pytest.approx(12.8, abs=0.7)

    write_csv(scenes.with_iron(scenes.simulate(scenes.circle, 25), soft=np.eye(3)), "lyon.csv")
    run("calibrate", "lyon.csv", "-o", "level.yaml", "--location", 45.76, 4.84)
    assert paramfile.load("level.yaml").values["mag_bias_z"] == pytest.approx(30e-6, abs=4e-6)
    assert "latitude, then longitude" in run("check", "lyon.csv", "--location", 151, -33)[2]


def test_the_motion_that_fits_is_named(run, driven, tumbled, circled):
    assert '"motion": "wheeled' in run("check", write_csv(driven, "in.csv"), "--json")[1]
    assert fitting_motion(diagnosed(tumbled).fit) == "free"
    assert fitting_motion(diagnosed(circled).fit) is None  # it may be on a bench
    hovering = scenes.simulate(
        lambda t: 4 * scenes.wiggle(t), 30, start=from_rotation_vector((0, 0, 1))
    )
    hovering.accel[:, :2] *= 0.2
    assert fitting_motion(diagnosed(scenes.without_mag(hovering)).fit) == "multirotor"
