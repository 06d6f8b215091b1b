"""Each stage of the extended filter by itself, and the mathematics beneath them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fastrobust_ros.core.gravity import Gravity
from fastrobust_ros.core.hard_iron import HardIron
from fastrobust_ros.core.heading import Heading
from fastrobust_ros.core.kalman import BIAS, HEADING, STATES, TILT, Kalman
from fastrobust_ros.core.lost import LostWatch
from fastrobust_ros.core.maths import quaternion
from fastrobust_ros.core.rest import Rest
from fastrobust_ros.core.strapdown import Strapdown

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


def random_kalman():
    rng, kalman = np.random.default_rng(0), Kalman()
    root, x = rng.normal(size=(STATES, STATES)), rng.normal(size=STATES)
    kalman.p, kalman.x = list((root @ root.T).ravel()), list(x)
    return kalman, root @ root.T, x


def test_the_kalman_prediction_is_its_matrix_form():
    kalman, p, x = random_kalman()
    kalman.spoil(9, (0.1, 0.2, -0.3))
    kalman.spoil(3, (0.5, 0.0, 0.7))
    kalman.mirror()
    first = np.eye(STATES)
    first[:3, 9], first[:3, 3] = (0.1, 0.2, -0.3), (0.5, 0.0, 0.7)
    p, x = first @ p @ first.T, first @ x
    kalman.mix(2, 5, 0.3)
    kalman.shrink(4, 0.5)
    kalman.turn(0, 3.0)
    f = np.eye(STATES)
    f[2, 5], f[4, 4], f[:2, :2] = 0.3, 0.5, euler(yaw=np.degrees(3.0)).as_matrix()[:2, :2]
    assert kalman.p == pytest.approx((f @ p @ f.T).ravel())
    assert kalman.x == pytest.approx(f @ x)


def test_the_kalman_update_is_right_for_a_weakened_gain():
    kalman, p, x = random_kalman()
    h = np.zeros(STATES)
    h[1], h[7] = 2.0, -1.0
    kalman.observe(1, 2.0)
    kalman.observe(7, -1.0)
    kalman.weigh(0.5)
    kalman.weaken(BIAS, UP, 1.0)
    kalman.apply(0.7)
    gain = p @ h / (h @ p @ h + 0.5) * (np.arange(STATES) != BIAS + 2)
    kept = np.eye(STATES) - np.outer(gain, h)
    assert kalman.p == pytest.approx((kept @ p @ kept.T + 0.5 * np.outer(gain, gain)).ravel())
    assert kalman.x == pytest.approx(x + gain * (0.7 - h @ x))


def test_integration_follows_a_coning_motion():
    def truth(t):
        return Rotation.from_rotvec(0.3 * np.column_stack([np.cos(20 * t), np.sin(20 * t), 0 * t]))

    t = np.arange(100_001) * 1e-4
    rates = (truth(t[:-1]).inv() * truth(t[1:])).as_rotvec().reshape(-1, 100, 3).sum(axis=1) / 0.01
    strapdown = Strapdown(ZERO)
    for rate in rates:
        strapdown.integrate(tuple(rate), ZERO, False, 0.01)
    # Without the coning term the error is 3.4°.
    assert degrees_apart(strapdown.q, (truth(t[:1]).inv() * truth(t[-1:])).as_quat()) < 0.1


@pytest.mark.parametrize("age_s", [-0.01, 0.0, 0.015, 0.13, 0.49])
def test_integration_recalls_the_recent_past(age_s):
    strapdown = Strapdown(ZERO)
    for k in range(1, 1001):
        strapdown.integrate((0.0, 0.0, k * 1e-3), ZERO, False, 1e-3)
    then = euler(yaw=np.degrees(0.5 * (1 - age_s) ** 2))
    assert degrees_apart(strapdown.recall(age_s), then.as_quat()) < 0.05


def window_of(gyro=ZERO, accel=(0.0, 0.0, G)):
    strapdown = Strapdown(ZERO)
    for _ in range(20):
        strapdown.integrate(gyro, accel, True, 0.01)
    return strapdown.window


@pytest.mark.parametrize(("spread", "learned"), [(0.05, 0.03), (0.0005, 0.0)])
def test_rest_takes_a_steady_rate_for_bias_only_if_the_bias_is_that_unsure(spread, learned):
    rest, kalman = Rest(ZERO), Kalman()
    kalman.widen(BIAS, 3, spread**2)
    for _ in range(20):
        rest.update(window_of((0.0, 0.0, 0.03)), ZERO, False, kalman)
    assert rest.at_rest == (learned > 0)
    assert kalman.take(BIAS) == pytest.approx((0, 0, learned), abs=1e-4)


def test_gravity_finds_the_tilt_that_a_growing_velocity_implies():
    gravity, kalman, rest = Gravity(G), Kalman(), Rest(ZERO)
    gravity.update(window_of(), (0.0, 0.0, G), UP, rest, kalman)
    tipped = tuple(euler(roll=-1).apply([0, 0, G]))
    for _ in range(25):
        assert gravity.update(window_of(), tipped, UP, rest, kalman) == ZERO
    assert np.degrees(kalman.take(TILT)) == pytest.approx((1, 0, 0), abs=0.1)


@pytest.mark.parametrize(
    ("force", "seconds"), [((G * 0.6, 0.0, G * 0.8), 4.2), ((G * 0.4, 0.0, G), 28.0)]
)
def test_a_wrong_tilt_is_believed_sooner_than_what_could_be_a_vehicle(force, seconds):
    watch = LostWatch(G)
    for _ in range(14):
        assert not watch.add((0.0, 0.0, G), 0.2, False, False, True)
    verdicts = [watch.add(force, 0.2, False, False, True) for _ in range(200)]
    assert 0.2 * (verdicts.index(True) + 1) == pytest.approx(seconds)


def test_trust_in_the_field_falls_smoothly_with_its_strength():
    trusts = []
    for strength in (1.0, 1.02, 1.05, 1.2):
        heading, kalman = Heading(), Kalman()
        for scale in [1.0] * 100 + [strength]:
            heading.predict(0.2, 0.0, kalman)
            heading.update((20.0 * scale, 0.0, -40.0 * scale), ZERO, UP, kalman)
        trusts.append(heading.trust)
    assert trusts == pytest.approx([1, 0.86, 0.5, 0.06], abs=0.01)


def test_the_field_corrects_heading_and_never_tilt():
    kalman, _, _ = random_kalman()
    kalman.x = [0.0] * STATES
    heading = Heading()
    heading.predict(0.2, 0.0, kalman)
    heading.update((20.0, 20.0, -4.0), ZERO, UP, kalman)
    assert kalman.x[TILT:HEADING] == [0.0, 0.0]
    assert kalman.x[HEADING] < 0


@pytest.mark.parametrize("turns_along", [True, False])
def test_only_an_offset_that_turns_with_the_sensor_is_learned(turns_along):
    iron, offset = HardIron(), np.array([2e-5, -1e-5, 3e-5])
    for k in range(100):
        rotation = Rotation.random(random_state=k)
        extra = rotation.apply(offset) if turns_along else offset * np.sin(0.1 * k)
        iron.add(tuple(FIELD + extra), tuple(rotation.as_quat()), 1.0)
    assert iron.offset == pytest.approx(offset * turns_along, abs=1e-8)


def test_an_offset_learned_from_wild_readings_is_given_up_at_rest():
    iron = HardIron()
    for k in range(100):
        rotation = Rotation.random(random_state=k)
        iron.add(tuple(FIELD * 1e4 + rotation.apply((1, 0, 0))), tuple(rotation.as_quat()), 1.0)
    assert iron.present
    for _ in range(15):
        iron.add(tuple(FIELD), (0.0, 0.0, 0.0, 1.0), 1.0)
    assert iron.offset == ZERO
