"""What `check` finds in simulated recordings, and what it leaves alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastrobust_ros import Params
from fastrobust_ros.analysis import calibration, verdicts
from fastrobust_ros.analysis.diagnosis import diagnose
from fastrobust_ros.analysis.rotations import AXIS_MAPS, quaternion_matrices
from fastrobust_ros.analysis.series import series_from
from fastrobust_ros.core.params import axes_matrix
from test.analysis import scenes
from test.analysis.scenes import check, faults, simulate


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(
    "scene",
    [
        {"seconds": 20},
        {"seconds": 20, "rest": 0, "rate_hz": 10},
        {"seconds": 3, "rest": 0},
        {"seconds": 0},
        {"seconds": 20, "field": scenes.SOUTH},
        {"seconds": 20, "rates": scenes.wiggle},
        {"seconds": 20, "rest": 0, "rates": scenes.circle},
    ],
    ids=["tumbled", "10 Hz", "short", "still", "south", "wiggled", "circled"],
)
def test_a_healthy_sensor_gets_only_notes(scene, noise):
    assert {f.level for f in check(simulate(noise=noise, **scene)).values()} <= {"note"}


def test_every_axis_map_is_named():
    trial = scenes.with_iron(simulate(seconds=5, rest=0, rate_hz=20), soft=np.eye(3))
    for axes in AXIS_MAPS:
        field = scenes.diagnosed(scenes.with_axes(trial, axes), hemisphere="north").field
        assert (field.axes, field.axes_shown) == (axes, True)


def test_reversed_axes_are_told_from_the_south_only_by_the_hemisphere(tumbled):
    reversed_axes = scenes.with_axes(tumbled, "-x-y-z")
    assert "'-x-y-z'" in check(reversed_axes)["mag_points_up"].message
    assert faults(check(reversed_axes, hemisphere="north")) == {"mag_axes"}
    assert not check(reversed_axes, hemisphere="south")


def test_four_faults_at_once_are_each_said_once_and_gone_with_the_parameters(tumbled):
    trial = scenes.in_g(scenes.in_degrees(scenes.with_iron(scenes.with_axes(tumbled, "+z-x+y"))))
    assert list(check(trial)) == ["gyro_unit", "accel_unit", "mag_axes", "mag_iron"]
    assert not check(trial, Params().updated(scenes.calibrate(trial)))


def test_wrong_parameters_are_found_and_the_cure_replaces_them(tumbled):
    params = Params(gyro_unit="deg/s", accel_unit="g", mag_axes="+y+x-z")
    found = check(scenes.with_axes(tumbled, "-y+x+z"), params)
    assert "gyro_unit: rad/s" in found["gyro_unit"].message
    assert "accel_unit: m/s^2" in found["accel_unit"].message
    assert "mag_axes: '-y+x+z'" in found["mag_axes"].message


def test_a_bias_in_the_wrong_unit_is_not_also_called_iron(tumbled):
    assert check(tumbled, Params(mag_bias_x=15.0)).keys() - {"not_judged"} == {"mag_bias_too_large"}


def test_an_unused_magnetometer_is_not_judged(tumbled):
    assert not check(scenes.with_iron(tumbled), Params(use_mag=False))


def _held(trial, rows):
    return trial.mag[np.arange(len(trial.mag)) // rows * rows]


@pytest.mark.parametrize(
    ("code", "words", "sensor", "change"),
    [
        ("gyro_scale", "reads 2", "gyro", lambda t: t.gyro * 2.02),
        ("gyro_axes", "+y+x-z", "gyro", lambda t: t.gyro @ axes_matrix("+y+x-z")),
        ("gyro_bias", "5.0 °/s", "gyro", lambda t: t.gyro + np.radians([3, 0, 4])),
        ("accel_scale", "reads 1000", "accel", lambda t: t.accel * 1000 / 9.81),
        (
            "no_gravity",
            "gravity left in",
            "accel",
            lambda t: t.accel - 9.81 * quaternion_matrices(t.truth_xyzw)[:, 2],
        ),
        ("mag_unit", "in µT", "mag", lambda t: t.mag * 1e6),
        ("mag_unit", "in gauss", "mag", lambda t: t.mag * 1e4),
        ("mag_strength", "134 µT", "mag", lambda t: t.mag * 3),
        ("mag_slight_iron", "calibrate", "mag", lambda t: t.mag + np.array([1.5e-6, 0, 0])),
        ("mag_lag", "lags the gyro by 100 ms", "mag", lambda t: np.vstack([t.mag[:5], t.mag[:-5]])),
        ("mag_slow", "only 2.0 times", "mag", lambda t: _held(t, 25)),
        ("mag_frozen", "repeats", "mag", lambda t: _held(t, 10**6)),
    ],
)
def test_a_fault_is_named_with_its_size_and_nothing_else_is(tumbled, code, words, sensor, change):
    found = check(replace(tumbled, **{sensor: change(tumbled)}))
    assert found.keys() - {"not_judged"} == {code}
    assert words in found[code].message


@pytest.mark.parametrize(("sensor", "code"), [("gyro", "no_samples"), ("accel", "no_gravity")])
def test_a_sensor_that_is_absent_throughout_is_one_fault(tumbled, sensor, code):
    assert faults(check(replace(tumbled, **{sensor: tumbled.gyro * np.nan}))) == {code}


def test_a_clipping_gyro_is_not_taken_for_a_wrong_scale():
    trial = simulate(lambda t: 4 * scenes.tumble(t), seconds=30)
    found = check(replace(trial, gyro=trial.gyro.clip(-4.0, 4.0)))
    assert "the gyro in" in found["clipping"].message
    assert not faults(found)


def test_a_clipping_magnetometer_is_named_and_does_not_spoil_the_fit(tumbled):
    trial = replace(tumbled, mag=(tumbled.mag + np.array([80e-6, 0, 0])).clip(max=100e-6))
    assert "the magnetometer in" in check(trial)["clipping"].message
    assert scenes.calibrate(trial)["mag_bias_x"] == pytest.approx(80e-6, abs=0.5e-6)


@pytest.mark.parametrize("scene", [{"seconds": 0}, {"rates": scenes.circle, "seconds": 10}])
def test_degrees_are_found_without_tilting_or_a_magnetometer(scene):
    trial = simulate(**scene)
    assert faults(check(scenes.without_mag(scenes.in_degrees(trial)))) == {"gyro_unit"}


def test_it_says_what_the_motion_cannot_show(tumbled, circled):
    still = check(scenes.with_axes(simulate(seconds=0), "+y+x-z"))["not_judged"].message
    assert "the magnetometer's axes" in still
    assert "hard and soft iron" in still
    assert "iron along the vertical" in check(circled)["not_judged"].message
    assert "bias and noise" in check(simulate(seconds=20, rest=0))["not_judged"].message
    assert "not_judged" not in check(tumbled)


DAMAGE = st.tuples(
    st.sampled_from(["gyro", "accel", "mag", "stamp_ns", "mag_stamp_ns"]),
    st.sampled_from([slice(None), slice(0, 1), slice(1, None), slice(60, 120), slice(0, None, 2)]),
    st.sampled_from([np.nan, np.inf, 0.0, 1.0, -1e300, 1e-300, 1e14, 4e18]),
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=30)
@given(st.lists(DAMAGE, max_size=3), st.sampled_from([0, 1, 3, 30, 200, 201, 202]))
def test_any_damage_gives_findings_and_a_file_that_loads(damage, rows):
    block = scenes.block(simulate(seconds=8, rest=2, rate_hz=20).rows(slice(rows)))
    for name, where, value in damage:
        column = getattr(block, name).copy()
        column[where] = value if column.ndim == 2 or abs(value) < 5e18 else 0
        block = replace(block, **{name: column})
    found = diagnose(series_from([block]), Params(), np.eye(3))
    assert all("nan" not in f.message.split() for f in verdicts.merged(found, Params(), []))
    for entry in calibration.entries(found):
        Params().updated(entry.values)
