"""Odometry that is awkward just works. Odometry that is bad does no harm, and is named."""

from functools import cache

import numpy as np
import pytest

from fastrobust_ros import Estimator, Params, estimate
from fastrobust_ros.core.estimator import ShapeError

from ..support import compiled_only
from .vehicles import CHEAP_BIAS, HZ, car, drive, small_robot

ROBOTS = {"car": cache(car), "small robot": cache(small_robot)}


def times(factor, begin=0.0, end=np.inf):
    return lambda j: j.but(velocity=j.velocity * np.where(j.during(begin, end)[:, None], factor, 1))


def delayed(j, rows=HZ // 5):
    return j.but(velocity=np.roll(j.velocity, rows, 0), turn_rate=np.roll(j.turn_rate, rows))


def slowed(j):
    return j.but(velocity=np.where(np.c_[: len(j.gyro)] % (HZ // 5), np.nan, j.velocity))


AWKWARD = {
    "a radius 15 % off": times(1.15),
    "5 Hz": slowed,
    "stamped 200 ms late": delayed,
    "arriving 200 ms late": lambda j: j.but(late_s=0.2),
    "skid steering": lambda j: j.but(turn_rate=1.5 * j.turn_rate),
}
BAD = {
    "wheel spin": (times(3.0, 22, 26), "odom_slip"),
    "stuck at zero": (times(0.0), "odom_stuck"),
    "falling to zero": (times(0.0, 24), "odom_stuck"),
    "km/h": (times(3.6), "odom_scale"),
    "mm/s": (times(1000.0), "odom_scale"),
    "the wrong sign": (times(-1.0), "odom_sign"),
    "NaN": (times([np.nan, 1, 1], 30, 60), "odom_invalid"),
    "stopping": (times(np.nan, 40), "odom_stopped"),
    "another clock": (lambda j: j.but(clock_ns=-(10**12)), "odom_stamp_offset"),
    "a turn rate in deg/s": (lambda j: j.but(turn_rate=np.degrees(j.turn_rate)), "odom_turn_rate"),
    "a turn rate to the right": (lambda j: j.but(turn_rate=-j.turn_rate), "odom_turn_rate"),
}


@compiled_only
@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.parametrize("fault", AWKWARD)
def test_awkward_odometry_just_works(robot, fault):
    outcome = AWKWARD[fault](ROBOTS[robot]()).play(motion="wheeled")
    assert outcome.tilt < 0.2
    assert outcome.drift < 2.0
    assert not outcome.codes


@compiled_only
@pytest.mark.parametrize("motion", ["free", "wheeled"])
@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.parametrize("fault", BAD)
def test_bad_odometry_is_named_and_is_no_worse_than_none(motion, robot, fault):
    spoil, finding = BAD[fault]
    outcome = spoil(ROBOTS[robot]()).play(motion=motion)
    none = ROBOTS[robot]().without_odometry().play()
    if (fault, motion) == ("stuck at zero", "free"):  # odometry that never moves is never used
        np.testing.assert_array_equal(outcome.estimate.quat_xyzw, none.estimate.quat_xyzw)
    else:
        assert outcome.tilt < none.tilt
    assert outcome.drift < 2.0
    assert outcome.covered > 0.95
    assert finding in outcome.codes


@compiled_only
def test_odometry_that_is_made_from_the_gyro_is_named():
    journey = drive([(20, {}), (20, {"speed": 0.3})])
    outcome = journey.but(turn_rate=journey.gyro[:, 2] - CHEAP_BIAS[2]).play(motion="wheeled")
    assert outcome.codes == {"odom_echo"}
    assert outcome.tilt < 0.2


@compiled_only
def test_odometry_is_taken_up_again_after_the_wheels_spun():
    outcome = times(3.0, 22, 26)(car()).play()
    assert not outcome.active
    assert outcome.tilt < 0.2


def test_estimate_gives_what_the_samples_give_one_by_one():
    j = slowed(drive([(3, {}), (9, {"speed": 2, "turn": 0.5})]))
    params, quats = Params(motion="wheeled"), []
    estimator = Estimator(params)
    for stamp, gyro, accel, velocity, turn in zip(
        j.stamps_ns, j.gyro, j.accel, j.velocity, j.turn_rate, strict=True
    ):
        if not np.isnan(velocity[0]):
            estimator.update_odometry(stamp, velocity, turn)
        quats.append(estimator.update_imu(stamp, gyro, accel))
    imu = (j.stamps_ns, j.gyro, j.accel, None, params)
    result = estimate(*imu, velocity=j.velocity, turn_rate=j.turn_rate)
    np.testing.assert_array_equal(result.quat_xyzw, quats)
    assert not np.array_equal(estimate(*imu).quat_xyzw, quats)


@pytest.mark.parametrize("odometry", [{"velocity": np.zeros(3)}, {"turn_rate": np.zeros(3)}])
def test_odometry_of_the_wrong_shape_is_refused(odometry):
    with pytest.raises(ShapeError, match="velocity"):
        estimate(np.arange(3) * 10**7, np.zeros((3, 3)), np.ones((3, 3)), **odometry)
