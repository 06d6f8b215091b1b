"""Each stage of the extended filter by itself, and the mathematics beneath them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fastrobust_ros.core.extended.activity import Activity
from fastrobust_ros.core.extended.disturbance import Disturbance
from fastrobust_ros.core.extended.gravity import Gravity
from fastrobust_ros.core.extended.kalman import CAPACITY, Kalman, Measurement, Transition
from fastrobust_ros.core.extended.lost import BlockTest
from fastrobust_ros.core.extended.measurements.hard_iron import HardIron
from fastrobust_ros.core.extended.measurements.heading import Heading
from fastrobust_ros.core.extended.measurements.rest import Rest
from fastrobust_ros.core.extended.measurements.velocity import ZeroVelocity
from fastrobust_ros.core.extended.modes import LOST, RECOVERING, STARTING, TRACKING, Modes
from fastrobust_ros.core.extended.process import Process
from fastrobust_ros.core.extended.state import GYRO_BIAS, HEADING, State
from fastrobust_ros.core.extended.strapdown import Strapdown
from fastrobust_ros.core.maths import quaternion
from fastrobust_ros.core.maths.quaternion import IDENTITY

from .scenes import FIELD, G, degrees_apart, euler

ZERO, UP = (0.0, 0.0, 0.0), (0.0, 0.0, 1.0)
angles = st.floats(0, 1e-6) | st.floats(np.pi - 1e-6, np.pi) | st.floats(0, np.pi)
axes = st.integers(0, 999).map(lambda seed: Rotation.random(random_state=seed).apply(UP))
turns = st.builds(lambda angle, axis: angle * axis, angles, axes)


@given(turns, turns)
def test_quaternions_agree_with_scipy(u, v):
    a, b = (quaternion.from_rotation_vector(tuple(turn)) for turn in (u, v))
    both = Rotation.from_rotvec(u) * Rotation.from_rotvec(v)
    assert degrees_apart(quaternion.multiply(a, b), both.as_quat()) < 1e-9
    assert quaternion.rotate(a, tuple(v)) == pytest.approx(
        Rotation.from_rotvec(u).apply(v), abs=1e-9
    )
    assert degrees_apart(Rotation.from_rotvec(quaternion.to_rotation_vector(a)).as_quat(), a) < 1e-9
    assert (
        degrees_apart(Rotation.from_euler("xyz", quaternion.roll_pitch_yaw(a)).as_quat(), a) < 1e-5
    )
    up = Rotation.from_rotvec(u).apply(UP)
    assert Rotation.from_rotvec(quaternion.levelling(tuple(up))).apply(up) == pytest.approx(
        UP, abs=1e-8
    )


SIZE = 12


def randomise(kalman):
    rng, size = np.random.default_rng(0), kalman.size
    root, p = rng.normal(size=(size, size)), np.zeros((CAPACITY, CAPACITY))
    p[:size, :size] = root @ root.T
    kalman.p = list(p.ravel())
    return p[:size, :size]


def random_kalman():
    kalman, x = Kalman(SIZE), np.random.default_rng(1).normal(size=SIZE)
    kalman.x[:SIZE] = x
    return kalman, randomise(kalman), x


def covariance(kalman):
    return np.reshape(kalman.p, (CAPACITY, CAPACITY))[: kalman.size, : kalman.size]


def test_the_kalman_prediction_is_its_matrix_form():
    (kalman, p, x), step, f = random_kalman(), Transition(), np.eye(SIZE)
    for state, change, entries in [(7, 0.1, {0: 2.0, 7: -0.5}), (0, -0.2, {7: 0.3, 9: 0.4})]:
        step.add_row(state, change)
        x[state] += change
        for column, value in entries.items():
            step.jacobian.add(column, value)
            f[state, column] += value
    step.add_noise(0, SIZE, 0.25)
    kalman.predict(step)
    assert covariance(kalman) == pytest.approx(f @ p @ f.T + 0.25 * np.eye(SIZE))
    assert kalman.x[:SIZE] == pytest.approx(x)


def test_rows_taken_one_by_one_are_the_kalman_update_of_the_whole_measurement():
    (kalman, p, x), m = random_kalman(), Measurement()
    h, innovation = np.random.default_rng(2).normal(size=(3, SIZE)), np.array([0.7, -1.0, 0.2])
    for row, value in zip(h, innovation, strict=True):
        m.add_row(value, 0.5)
        for column in range(SIZE):
            m.jacobian.add(column, row[column])
    assert kalman.predicted_variance(m.jacobian) == pytest.approx(h[2] @ p @ h[2])
    kalman.update(m)
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + 0.5 * np.eye(3))
    assert covariance(kalman) == pytest.approx(p - gain @ h @ p)
    assert kalman.x[:SIZE] == pytest.approx(x + gain @ innovation)


def test_the_kalman_update_is_right_for_consider_states():
    (kalman, p, x), m, h = random_kalman(), Measurement(), np.zeros(SIZE)
    h[1], h[7] = 2.0, -1.0
    m.add_row(0.7, 0.5)
    m.jacobian.add(1, 2.0)
    m.jacobian.add(7, -1.0)
    m.consider(0, 2, 0.25)
    m.consider_axis(3, UP, 1.0, 0.5)
    kalman.update(m)
    gain = p @ h / (h @ p @ h + 0.5) * [0.75, 0.75, 1, 0.5, 0.5, 0, 1, 1, 1, 1, 1, 1]
    kept = np.eye(SIZE) - np.outer(gain, h)
    assert covariance(kalman) == pytest.approx(kept @ p @ kept.T + 0.5 * np.outer(gain, gain))
    assert kalman.x[:SIZE] == pytest.approx(x + gain * 0.7)


def test_a_reset_comes_before_the_rows_and_moves_their_innovations():
    (kalman, p, x), m = random_kalman(), Measurement()
    m.reset(4, 2.0, 1.0)
    m.inflate(5, 1, 3.0)
    m.add_row(3.0 - x[4], 1.0)
    m.jacobian.add(4, 1.0)
    kalman.update(m)
    assert (kalman.x[4], kalman.variance(4)) == pytest.approx((2.5, 0.5))
    assert (kalman.x[5], kalman.variance(5)) == pytest.approx((x[5], p[5, 5] + 3.0))


def test_the_modes_go_from_starting_through_recovering_to_tracking_and_back():
    modes = Modes()

    def after(windows, tilt_sigma=0.01, backlog=0.0):
        for _ in range(windows):
            modes.advance(0.2, tilt_sigma**2, backlog)
        return modes.mode

    modes.lose_heading()
    assert after(20) == STARTING
    modes.level()
    assert [after(20, tilt_sigma=0.2), after(5), after(10)] == [RECOVERING, RECOVERING, TRACKING]
    assert [after(1, tilt_sigma=0.2), after(1, backlog=0.5)] == [TRACKING, RECOVERING]
    modes.lose_tilt()
    assert after(20, backlog=0.5) == LOST


def test_integration_follows_a_coning_motion():
    def truth(t):
        return Rotation.from_rotvec(0.3 * np.column_stack([np.cos(20 * t), np.sin(20 * t), 0 * t]))

    t = np.arange(100_001) * 1e-4
    rates = (truth(t[:-1]).inv() * truth(t[1:])).as_rotvec().reshape(-1, 100, 3).sum(axis=1) / 0.01
    strapdown = Strapdown()
    for rate in rates:
        strapdown.integrate(tuple(rate), ZERO, ZERO, 0.01)
    # Without the coning term the error is 3.4°.
    assert degrees_apart(strapdown.q, (truth(t[:1]).inv() * truth(t[-1:])).as_quat()) < 0.1


@pytest.mark.parametrize("age_s", [-0.01, 0.0, 0.015, 0.13, 0.49])
def test_integration_recalls_the_recent_past(age_s):
    strapdown = Strapdown()
    for k in range(1, 1001):
        strapdown.integrate((0.0, 0.0, k * 1e-3), ZERO, ZERO, 1e-3)
    then = euler(yaw=np.degrees(0.5 * (1 - age_s) ** 2))
    assert degrees_apart(strapdown.recall(age_s), then.as_quat()) < 0.05


def window_of(gyro=ZERO, accel=(0.0, 0.0, G), field=None, bias=ZERO):
    strapdown = Strapdown()
    for _ in range(20):
        strapdown.integrate(gyro, bias, accel, 0.01)
    if field:
        strapdown.add_field(field, field)
    return strapdown.window


@pytest.mark.parametrize(("spread", "learned"), [(0.05, 0.03), (0.0005, 0.0)])
def test_rest_takes_a_steady_rate_for_bias_only_if_the_bias_is_that_unsure(spread, learned):
    rest, state = Rest(ZERO), State(IDENTITY, ZERO)
    for axis in range(3):
        state.kalman.reset(GYRO_BIAS + axis, 0.0, spread**2)
    for _ in range(20):
        window = window_of((0.0, 0.0, 0.03), bias=state.gyro_bias())
        state.update(rest.measure(window, state, False, False))
    assert rest.at_rest == (learned > 0)
    assert state.gyro_bias() == pytest.approx((0, 0, learned), abs=1e-4)


def test_gravity_finds_the_tilt_that_a_growing_velocity_implies():
    state, process, velocity = State(IDENTITY, ZERO), Process(ZERO), ZeroVelocity()
    activity, gravity = Activity(), Gravity(G)
    state.level(UP, 0.1, 0.5)
    for axis in range(3):
        state.kalman.reset(GYRO_BIAS + axis, 0.0, 0.0)
    window = window_of(accel=tuple(euler(roll=-1).apply([0, 0, G])))
    for _ in range(25):
        state.predict(process.transition(window, state, False, G, 0.0), IDENTITY)
        activity.observe(window, state, ZERO, G)
        assert not gravity.check(0.2, activity, state, False).levels
        state.update(velocity.measure(0.2, state, activity, gravity, False, False))
    turn = quaternion.to_rotation_vector(state.q_level_gyro)
    assert np.degrees(turn) == pytest.approx((1, 0, 0), abs=0.1)


@pytest.mark.parametrize(
    ("force", "seconds"), [((G * 0.6, 0.0, G * 0.8), 4.2), ((G * 0.4, 0.0, G), 28.0)]
)
def test_a_wrong_tilt_is_believed_sooner_than_what_could_be_a_vehicle(force, seconds):
    watch = BlockTest(G)
    for _ in range(14):
        assert not watch.add((0.0, 0.0, G), 0.2, False, False, True)
    verdicts = [watch.add(force, 0.2, False, False, True) for _ in range(200)]
    assert 0.2 * (verdicts.index(True) + 1) == pytest.approx(seconds)


def test_trust_in_the_field_falls_smoothly_with_its_strength():
    trusts = []
    for strength in (1.0, 1.02, 1.05, 1.2):
        disturbance = Disturbance()
        disturbance.wait(0.2, 0.0)
        disturbance.judge((strength - 1.0) ** 2, 0.0, 0.0, False)
        trusts.append(disturbance.trust)
    assert trusts == pytest.approx([1, 0.86, 0.5, 0.06], abs=0.01)


def test_the_field_corrects_heading_and_never_tilt():
    state = State(IDENTITY, ZERO)
    randomise(state.kalman)
    heading = Heading()
    for _ in range(2):
        state.update(heading.measure(window_of(field=(20.0, 20.0, -4.0)), state, 0.0, 0.0))
    assert state.q_level_gyro == IDENTITY
    assert state.kalman.x[HEADING] < 0


def fitted(iron, fields, rotations, offset=ZERO, known=FIELD):
    for field, rotation in zip(fields, rotations, strict=True):
        if iron.add(tuple(field), tuple(rotation.as_quat()), offset, tuple(known)):
            offset = iron.offset
    return offset


@pytest.mark.parametrize("known", [FIELD, 2 * FIELD], ids=["known field", "unknown field"])
@pytest.mark.parametrize("turns_along", [True, False])
def test_only_an_offset_that_turns_with_the_sensor_is_learned(turns_along, known):
    offset, turns = np.array([2e-5, -1e-5, 3e-5]), Rotation.random(100, random_state=0)
    extra = turns.apply(offset) if turns_along else np.outer(np.sin(0.1 * np.arange(100)), offset)
    learned = fitted(HardIron(), FIELD + extra, turns, known=known)
    assert learned == pytest.approx(offset * turns_along, abs=1e-8)


def test_an_offset_learned_from_wild_readings_is_given_up_at_rest():
    iron, turns = HardIron(), Rotation.random(100, random_state=0)
    offset = fitted(iron, FIELD * 1e4 + turns.apply((1, 0, 0)), turns)
    assert offset == pytest.approx((1, 0, 0), abs=1e-6)
    assert fitted(iron, [FIELD] * 15, [euler()] * 15, offset) == ZERO
