"""Smoothing: what the future teaches reaches back, and what goes wrong does not."""

import numpy as np
import pytest

from fastrobust_ros import Estimator, Params, estimate
from fastrobust_ros.core import offline
from fastrobust_ros.core.extended.kalman import CAPACITY, Kalman, Measurement, Transition
from fastrobust_ros.core.maths.tape import Adjoint
from fastrobust_ros.core.pipeline import Pipeline
from fastrobust_ros.errors import UserError
from fastrobust_ros.study.broad import load_trials
from fastrobust_ros.study.robots import score
from fastrobust_ros.study.scoring import covered, rmse
from test.core import vehicles
from test.core.scenes import FIELD, Run, Scene, degrees_apart, euler, tumbling
from test.support import compiled_only

BIAS = np.radians([3.0, -2.5, 4.0])
OTHER_FIELD = 1.4 * euler(15, 0, 40).apply(FIELD)


def smooth(scene, mag=True, **params):
    field = scene.mag if mag else None
    result = estimate(scene.stamps, scene.gyro, scene.accel, field, Params(**params), smooth=True)
    return Run(scene, None, result.quat_xyzw, result.variance, result.gyro_bias, result.recovering)


def swinging(t):
    return np.array([4.0 * np.cos(3.0 * t), 3.0 * np.sin(2.3 * t), 0.0])


def moving(seconds, scene=None, **options):
    return (scene or Scene(noisy=True, hz=50)).turn(seconds, tumbling, **options)


def is_covered(run):
    return np.mean(run.error <= 3.0 * np.linalg.norm(run.sigma, axis=1)) > 0.99


def largest_step(run):
    """Of the error, from one sample to the next."""
    error = run.rotation * Run(run.scene, None, run.scene.quats, *[None] * 3).rotation.inv()
    return np.degrees((error[1:] * error[:-1].inv()).magnitude()).max()


@pytest.mark.parametrize("share", [1.0, 0.4, 0.0])
def test_the_backward_pass_equals_a_filter_that_carries_the_past_state_along(share):
    """With a consider state, a reset, and a past that takes only a share of its gain."""
    n, rng = 4, np.random.default_rng(1)
    kalman, both = Kalman(n), Kalman(2 * n)
    kalman.taping, root = True, rng.normal(size=(n, n))
    start = np.zeros((CAPACITY, CAPACITY))
    start[: 2 * n, : 2 * n] = np.tile(root @ root.T, (2, 2))
    both.p = start.ravel().tolist()
    start[n:] = start[:, n:] = 0.0
    kalman.p = start.ravel().tolist()
    for k in range(6):
        step, m = Transition(), Measurement()
        for state in (1, 2):
            step.add_row(state, 0.0)
            for column in (0, 1, 3):
                step.jacobian.add(column, rng.normal())
        step.add_noise(0, n, 0.1)
        m.add_row(rng.normal(), 0.5)
        m.jacobian.add_vector(0, rng.normal(size=3))
        m.consider(3, 1, 0.7)
        m.consider(n, n, 1.0 - share)
        if k == 3:
            m.reset(1, 0.0, 2.0)
        for each in (kalman, both):
            each.predict(step)
            each.update(m)
    adjoint = Adjoint()
    for step in reversed(kalman.steps):
        adjoint.undo(step, share * (step.weight > 0.0))
    for i in range(n):
        assert adjoint.shift(start.ravel(), i) == pytest.approx(both.x[n + i])
        assert adjoint.variance(start.ravel(), i) == pytest.approx(both.variance(n + i))


@compiled_only
def test_a_start_in_motion_with_a_large_bias_is_right_from_the_first_sample():
    scene = moving(40, Scene(noisy=True, hz=50, start=euler(30, -20, 100)), push=swinging)
    scene.gyro += BIAS
    run, causal = smooth(scene), scene.play()
    assert causal.error[:50].max() > 10.0
    assert run.error.max() < 1.5
    assert np.degrees(abs(run.bias - BIAS)).max() < 0.15
    assert run.sigma[0].max() < 0.2 * causal.sigma[0].max()
    assert is_covered(run)
    assert largest_step(run) < 0.03


@compiled_only
def test_a_bias_learned_at_a_later_rest_undoes_the_drift_and_yaw_starts_at_zero():
    scene = Scene(noisy=True, hz=50, start=euler(10, 5))
    scene.turn(20, lambda t: euler(10, 5).inv().apply([0.0, 0.0, 0.5 * np.sin(t)])).rest(10)
    scene.gyro += BIAS
    run = smooth(scene, mag=False)
    assert scene.play(mag=False).error.max() > 30.0
    assert abs(run.yaw[0]) < 0.05
    assert run.error.max() < 1.5
    assert is_covered(run)


@compiled_only
def test_a_north_found_later_reaches_back():
    scene = moving(35, Scene(noisy=True, hz=50, start=euler(yaw=130)).rest(5))
    scene.mag[scene.at(0, 20)] = np.nan
    run = smooth(scene)
    assert run.error.max() < 1.5
    assert largest_step(run) < 0.03
    assert is_covered(run)


@compiled_only
def test_a_field_that_soon_gives_way_was_a_disturbance():
    run = smooth(moving(40, Scene(noisy=True, hz=50).rest(4, earth=OTHER_FIELD)))
    assert run.error.max() < 2.0


@compiled_only
def test_a_new_field_leaves_the_time_of_a_proven_one_alone():
    scene = moving(60, moving(35, Scene(noisy=True, hz=50).rest(5)), earth=OTHER_FIELD)
    run = smooth(scene)
    assert run.error[scene.at(0, 40)].max() < 1.5
    assert run.error[-1] == pytest.approx(40, abs=5)


@compiled_only
def test_a_field_that_comes_and_goes_after_a_long_rest_leaves_no_step():
    scene = Scene(noisy=True, hz=50).rest(40).rest(20, earth=OTHER_FIELD).rest(10)
    run = smooth(scene)
    assert run.error.max() < 1.5
    assert largest_step(run) < 0.03


@compiled_only
def test_the_variance_admits_that_either_of_two_norths_may_be_the_wrong_one():
    run = smooth(moving(60, moving(35, Scene(noisy=True, hz=50).rest(5)), earth=OTHER_FIELD))
    assert is_covered(run)


@compiled_only
@pytest.mark.parametrize("iron", [0.0, 2e-6, 6e-6])
def test_a_hard_iron_that_turning_shows_is_taken_out_of_the_rest_before(iron):
    scene = moving(50, Scene(noisy=True, hz=50).rest(10))
    scene.mag[:, 0] += iron
    assert scene.play().error[scene.at(9, 10)].mean() > 2e6 * iron
    assert smooth(scene).error.max() < 1.5


@compiled_only
def test_a_magnet_does_not_touch_the_tilt():
    scene = moving(30, Scene(noisy=True, hz=50).rest(5))
    scene.mag[scene.at(15, 20)] += 5e-6
    assert smooth(scene).tilt_error.max() < smooth(scene, mag=False).tilt_error.max() + 0.1


@compiled_only
@pytest.mark.parametrize("seconds", [0.3, 3.0])
def test_a_gap_harms_neither_side(seconds):
    run = smooth(moving(35, Scene(noisy=True, hz=50).rest(5)).lose(20, 20 + seconds))
    assert run.error.max() < 1.5
    assert is_covered(run)


@compiled_only
def test_what_clipping_hid_is_put_back_where_it_was_lost():
    scene = moving(15, Scene(noisy=True).rest(5)).turn(0.3, (0.0, 5.5, 0.0))
    moving(15, scene)
    scene.gyro = scene.gyro.clip(-np.radians(250), np.radians(250))
    run = smooth(scene)
    assert scene.play().error.max() > 15.0
    assert np.delete(run.error, scene.at(20, 20.4)).max() < 2.0
    assert is_covered(run)


@compiled_only
@pytest.mark.parametrize("turn", [(50, 0, 0), (0, 120, 60), (0, 0, 70)])
def test_a_turn_that_the_gyro_missed_is_placed_where_it_happened(turn):
    scene = Scene(noisy=True, hz=50).rest(15).jump(euler(*turn)).rest(25)
    assert np.mean(scene.play().error > 5.0) > 0.03
    assert np.delete(smooth(scene).error, scene.at(14.7, 15.3)).max() < 2.0


@compiled_only
def test_nothing_is_smoothed_across_a_restart(monkeypatch):
    first, second = moving(8), moving(9, Scene(noisy=True, hz=50, start=euler(70, 0, 20), seed=1))
    apart = [smooth(scene).quats for scene in (first, second)]
    for name in ("stamps", "gyro", "accel", "mag"):
        setattr(first, name, np.concatenate([getattr(first, name), getattr(second, name)]))
    for piece in (offline.PIECE, 400, 67):  # which also shows that the pieces leave no trace
        monkeypatch.setattr(offline, "PIECE", piece)
        assert np.array_equal(smooth(first).quats, np.vstack(apart))


@pytest.mark.parametrize("world_frame", ["nwu", "ned"])
def test_the_world_is_the_causal_one(world_frame):
    scene, params = moving(10), {"world_frame": world_frame, "yaw_offset": 0.3}
    for mag in (True, False):
        last = scene.play(mag, **params).quats[-1]
        assert degrees_apart(smooth(scene, mag, **params).quats[-1], last) < 2.0


@compiled_only
@pytest.mark.parametrize("odometry", [True, False])
def test_a_car_whose_mounting_is_found_late(odometry):
    trip = vehicles.car(rpy=(20, -10, 130))
    samples = trip.stamps_ns, trip.gyro, trip.accel, None, Params(motion="wheeled")
    velocity = trip.velocity if odometry else None
    results = (estimate(*samples, velocity=velocity, smooth=each) for each in (False, True))
    causal, smoothed = (score(trip, result.quat_xyzw, result.variance) for result in results)
    assert smoothed.tilt < min(causal.tilt, 0.3)
    assert smoothed.covered > 0.99


@pytest.mark.parametrize("rows", [0, 1, 5, 300])
def test_short_and_spoiled_recordings_give_unit_quaternions(rows):
    scene = moving(6).keep(slice(rows))
    scene.accel[:2], scene.gyro[40:45], scene.accel[90:120], scene.mag[::3] = 0.0, np.nan, 1e30, 0.0
    scene.stamps[150:151], scene.stamps[200:230] = 0, scene.stamps[200:201]
    run = smooth(scene)
    assert np.linalg.norm(run.quats, axis=1) == pytest.approx(np.ones(rows))
    assert np.isinf(run.variance[:2]).all()
    assert (run.variance > 0.0).all()
    assert np.isfinite(run.bias).all()


@pytest.mark.parametrize("params", [{"algorithm": "paper"}, {"stateless": True}])
def test_without_a_kalman_filter_it_refuses(params):
    with pytest.raises(UserError, match=f"cannot smooth with {next(iter(params))}"):
        smooth(moving(1), **params)


@compiled_only
def test_the_compiled_smoother_agrees_with_its_source(monkeypatch):
    class Plain(Pipeline):
        update_block = Estimator.update_block

    scene = moving(4, Scene(noisy=True, hz=50).rest(3)).lose(5, 5.8)
    compiled = smooth(scene)
    monkeypatch.setattr("fastrobust_ros.core.estimator.Estimator", Plain)
    monkeypatch.setattr(offline, "PIECE", 200)
    plain = smooth(scene)
    assert degrees_apart(compiled.quats, plain.quats).max() < 1e-6
    assert compiled.variance == pytest.approx(plain.variance, rel=1e-6)


@compiled_only
def test_real_trials_are_twice_as_accurate_as_with_vqf_offline_and_covered(data_dir):
    scores = []
    for t in load_trials(data_dir / "broad"):
        result = estimate(t.stamps_ns, t.gyro, t.accel, t.mag, smooth=True)
        quat, truth = result.quat_xyzw, (t.truth_xyzw, t.moving)
        scores.append((rmse(quat, *truth).total, covered(quat, result.variance, *truth)))
    error, share = np.mean(scores, axis=0)
    assert error < 0.5 * 2.87
    assert share > 0.9
