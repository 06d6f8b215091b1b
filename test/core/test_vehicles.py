"""The motion models, on simulated vehicles with a cheap gyro."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fastrobust_ros import Estimator, Params

from ..support import compiled_only
from .scenes import G
from .vehicles import CHEAP_BIAS, HZ, Outcome, car, drive, fly, shaken, small_robot, swayed

REST = (5, {})
CIRCLE = (120, {"speed": 2, "turn": 0.5})
BANKED = (90, {"speed": 20, "turn": 0.2, "bank": -np.arctan(20 * 0.2 / G)})
MECANUM = [(5, {"speed": 1}), (5, {"left": 1}), (6, {"speed": -0.7, "left": 0.7, "turn": 0.4})]
BACKWARDS = [(8, {"speed": -2}), (6, {"speed": -1, "turn": 0.4}), (3, {})]
FLIGHT = [(10, {"east": 5}), (10, {"north": 8, "turn": 0.3}), (8, {}), (10, {"east": -4})]
MOUNTINGS = [
    (np.pi, 0, 0),
    (0, 0, np.pi / 2),
    (np.pi / 2, 0, 0),
    (0, -np.pi / 2, 0),
    (0.5, -0.4, 2.3),
]


def degrees_between(quat_xyzw, rpy):
    error = Rotation.from_quat(quat_xyzw) * Rotation.from_euler("xyz", rpy).inv()
    return np.degrees(error.magnitude())


@pytest.mark.parametrize("odometry", [True, False])
def test_a_small_robot_is_right_through_stops_turns_and_a_ramp(odometry):
    journey = small_robot()
    outcome = (journey if odometry else journey.without_odometry()).play(motion="wheeled")
    assert outcome.tilt < 0.2
    assert outcome.drift < 1.0
    assert outcome.covered > 0.95
    assert not outcome.codes


@compiled_only
@pytest.mark.parametrize(
    ("legs", "motion", "odometry", "tilt"),
    [
        pytest.param([REST, CIRCLE], "wheeled", True, 0.2, id="circle"),
        pytest.param([REST, CIRCLE], "wheeled", False, 0.2, id="circle without odometry"),
        pytest.param([CIRCLE], "wheeled", True, 0.8, id="started in the circle"),
        pytest.param([REST, *MECANUM * 5], "free", True, 0.2, id="mecanum"),
        pytest.param([REST, *MECANUM * 5], "wheeled", False, 1.0, id="sliding sideways"),
        pytest.param([REST, *BACKWARDS * 5], "wheeled", True, 0.2, id="backwards"),
        pytest.param([(15, {"speed": 20}), BANKED], "free", True, 1.0, id="aeroplane"),
        pytest.param([BANKED], "free", True, 3.5, id="started in the banked turn"),
    ],
)
def test_a_lasting_acceleration_is_no_tilt(legs, motion, odometry, tilt):
    journey = drive(legs, 2.0)
    outcome = (journey if odometry else journey.without_odometry()).play(motion=motion)
    assert outcome.tilt < tilt
    assert outcome.covered > 0.95
    assert not outcome.codes


@compiled_only
@pytest.mark.parametrize("rpy", MOUNTINGS)
@pytest.mark.parametrize("odometry", [True, False])
def test_any_mounting_is_found_in_the_data(rpy, odometry):
    journey = car(rpy=rpy)
    outcome = (journey if odometry else journey.without_odometry()).play(motion="wheeled")
    assert outcome.tilt < 0.3
    assert degrees_between(outcome.estimator.mounting, rpy) < 2.0
    assert not outcome.codes - {"odom_sign"}


@compiled_only
def test_a_given_mounting_is_refined_and_imu_rpy_wins():
    rpy, given = (0.5, -0.4, 2.3), (0.5, -0.4, 2.35)
    estimator = Estimator(Params(motion="wheeled", imu_rpy=given, use_mag=False))
    estimator.set_mounting((0.0, 0.0, 0.0, 1.0))
    assert estimator.mounting is None
    outcome = Outcome(car(rpy=rpy), estimator)
    assert degrees_between(estimator.mounting, rpy) < 1.5
    assert not outcome.codes


@compiled_only
def test_standing_wheels_mean_rest_though_the_motors_shake():
    outcome = shaken(drive([(60, {})])).play(motion="wheeled")
    assert outcome.estimate.at_rest[200:].mean() > 0.9
    assert outcome.estimator.gyro_bias == pytest.approx(CHEAP_BIAS, abs=5e-4)


@compiled_only
def test_a_turn_with_standing_wheels_is_no_bias():
    journey = shaken(drive([(15, {}), (20, {"turn": 0.1}), (15, {})]))
    outcome = journey.but(turn_rate=0 * journey.turn_rate).play(motion="wheeled")
    assert not outcome.estimate.at_rest[journey.during(17, 34)].any()
    assert outcome.drift < 4.0


@compiled_only
@pytest.mark.parametrize("sway", [(0.08, 0.2, 1.0), (0.3, 1.0, 2.0)], ids=["boat", "carried"])
def test_a_robot_that_is_moved_with_standing_wheels_stays_right(sway):
    outcome = swayed(*sway).play(motion="wheeled")
    assert outcome.tilt < 0.6
    assert outcome.drift < 2.0
    assert outcome.covered > 0.95


@compiled_only
def test_the_wheels_turn_rate_shows_the_vertical_bias_without_rest():
    journey = drive([(10, {"speed": 0.5, "turn": 0.04}), (10, {"speed": 0.5})] * 4)
    speed_alone = journey.but(turn_rate=np.nan * journey.turn_rate)
    assert journey.play().drift < min(6.0, 0.5 * speed_alone.play().drift)


@compiled_only
def test_a_motorway_with_a_noisy_speed_and_no_rest_shows_the_tilt():
    legs = [(8, {"speed": 28 + k % 2, "turn": 0.01 * (k % 3 - 1)}) for k in range(9)]
    outcomes = [drive(legs, 4.0, seed=seed).play(motion="wheeled") for seed in range(3)]
    assert max(outcome.tilt for outcome in outcomes) < 0.7
    assert not any(outcome.codes for outcome in outcomes)


@compiled_only
@pytest.mark.parametrize("drag", [0.12, 0.3])
@pytest.mark.parametrize("rpy", [(0, 0, 0), (0.5, -0.4, 2.3)])
def test_a_multirotor_is_right_through_fast_flight(drag, rpy):
    outcome = fly([REST, *FLIGHT * 2], drag, rpy=rpy).without_odometry().play(motion="multirotor")
    assert outcome.tilt < 0.4
    assert outcome.covered > 0.95
    assert not outcome.codes


@compiled_only
@pytest.mark.parametrize("gusts", [1.0, 3.0])
def test_gusts_cost_a_multirotor_a_tilt_that_the_variance_covers(gusts):
    outcome = fly([REST, *FLIGHT * 3], gusts=gusts).without_odometry().play(motion="multirotor")
    assert outcome.tilt < np.degrees(0.3 * gusts / G)  # what the gusts add to the drag
    assert outcome.covered > 0.95


@compiled_only
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("case", ["wheeled", "odometry", "multirotor"])
def test_a_tilt_that_the_gyro_missed_is_mended_under_way(case, axis):
    flies = case == "multirotor"
    journey = fly([REST, *FLIGHT * 2]) if flies else car()
    journey = journey if case == "odometry" else journey.without_odometry()
    journey.gyro[25 * HZ, axis] += np.radians(20) * HZ
    quats = journey.play(motion=case if flies else "wheeled").estimate.quat_xyzw
    up, true = (Rotation.from_quat(q).inv().apply([0, 0, 1]) for q in (quats, journey.truth_xyzw))
    assert np.degrees(np.linalg.norm(up - true, axis=1)[journey.during(45)]).max() < 3.0


@compiled_only
def test_free_takes_a_car_for_one_and_says_so_once():
    journey = car().without_odometry()
    outcome = journey.play()
    assert journey.play(motion="wheeled").tilt < 0.5 * outcome.tilt < 1.0
    assert outcome.covered > 0.95
    assert outcome.codes == {"motion_free"}
    assert not outcome.active
