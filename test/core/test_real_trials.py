import numpy as np
import pytest

from fastrobust_ros import Estimator, Params, estimate
from fastrobust_ros.core.samples import Block
from fastrobust_ros.study.broad import VARIANTS, load_trials
from fastrobust_ros.study.scoring import covered, error_vector, rmse

from ..support import compiled_only


@pytest.fixture(scope="module")
def trials(data_dir):
    return load_trials(data_dir / "broad")


def run(trial, **params):
    return estimate(trial.stamps_ns, trial.gyro, trial.accel, trial.mag, Params(**params))


@pytest.fixture(scope="module")
def results(trials):
    return [run(trial) for trial in trials]


def mean_rmse(trials, quats):
    return np.mean([rmse(q, t.truth_xyzw, t.moving) for t, q in zip(trials, quats, strict=True)], 0)


def by_vqf(trials):
    vqf = pytest.importorskip("vqf")
    runs = (vqf.VQF(1 / t.rate_hz).updateBatch(t.gyro, t.accel, t.mag) for t in trials)
    return mean_rmse(trials, (result["quat9D"][:, [1, 2, 3, 0]] for result in runs))


def test_it_is_a_third_more_accurate_than_vqf(trials, results):
    total, _, inclination = mean_rmse(trials, (result.quat_xyzw for result in results))
    vqf_total, _, vqf_inclination = by_vqf(trials)
    assert total < 0.66 * vqf_total
    assert inclination < vqf_inclination


def test_the_variance_is_honest(trials, results):
    errors, sigmas = [], []
    for trial, result in zip(trials, results, strict=True):
        scored = trial.moving & np.isfinite(trial.truth_xyzw[:, 0])
        errors.append(error_vector(result.quat_xyzw[scored], trial.truth_xyzw[scored]))
        sigmas.append(np.sqrt(result.variance[scored]))
    errors, sigmas = np.vstack(errors), np.vstack(sigmas)
    assert np.all(np.mean(np.abs(errors) < 3 * sigmas, axis=0) > 0.95)
    assert np.all(np.median(sigmas, axis=0) < 2 * np.sqrt(np.mean(errors**2, axis=0)))


@compiled_only
@pytest.mark.parametrize(("variant", "share"), [("started in motion", 0.95), ("48 Hz", 0.9)])
def test_it_beats_vqf_under_stress(trials, variant, share):
    trials = [VARIANTS[variant](trial) for trial in trials]
    assert mean_rmse(trials, (run(t).quat_xyzw for t in trials))[0] < share * by_vqf(trials)[0]


@compiled_only
@pytest.mark.parametrize("variant", ["large bias", "10 Hz magnetometer"])
def test_a_cheap_sensor_costs_little_accuracy(trials, results, variant):
    best = mean_rmse(trials, (result.quat_xyzw for result in results))[0]
    assert mean_rmse(trials, (run(VARIANTS[variant](t)).quat_xyzw for t in trials))[0] < 1.15 * best


def totals_if_honest(trials):
    """Each trial's total error, once the variance is seen to cover it, and not by far."""
    rows = []
    for t in trials:
        quats, variance = (result := run(t)).quat_xyzw, result.variance
        sigma = np.degrees(np.sqrt(np.median(variance[t.moving].sum(axis=1))))
        share = covered(quats, variance, t.truth_xyzw, t.moving)
        rows.append((rmse(quats, t.truth_xyzw, t.moving)[0], share, sigma))
    totals, shares, sigmas = np.transpose(rows)
    assert shares.mean() > 0.9
    assert sigmas.mean() < 2 * totals.mean()
    return totals


@compiled_only
@pytest.mark.parametrize(
    ("variant", "limit"), [("accelerometer bias", 2.6), ("clipping", 13.0), ("hard iron", 5.0)]
)
def test_the_faults_of_a_cheap_sensor_are_learned_or_admitted(trials, variant, limit):
    assert totals_if_honest(map(VARIANTS[variant], trials)).mean() < limit


@compiled_only
def test_phones_keep_north(data_dir):
    phones = load_trials(data_dir / "phones")
    totals = totals_if_honest(phones)
    assert totals.mean() < 14.0
    assert np.sum(totals > np.array([by_vqf([trial])[0] for trial in phones]) + 15.0) <= 1
    assert totals[[trial.name for trial in phones].index("nexus5_nodist_backpocket")] < 10.0


@compiled_only
def test_undisturbed_trials_raise_no_finding(trials):
    undisturbed = [trial for trial in trials if "undisturbed" in trial.name]
    assert undisturbed
    for t in undisturbed:
        estimator, stamps = Estimator(), t.stamps_ns
        rows = np.arange(len(stamps))
        estimator.update_block(Block(stamps, stamps, t.gyro, t.accel, stamps, stamps, t.mag, rows))
        assert not estimator.all_findings(), t.name
