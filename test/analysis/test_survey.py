import numpy as np
import pytest

from fastrobust_ros import Estimator, Params
from fastrobust_ros.analysis import survey
from fastrobust_ros.analysis.diagnosis import diagnose
from fastrobust_ros.analysis.series import series_from
from fastrobust_ros.analysis.trace import Trace
from test.analysis import scenes


def test_rate_jitter_and_gaps_are_measured_across_blocks():
    stamps = np.arange(4000) * 10**7 + np.random.default_rng(0).normal(0, 2e5, 4000).astype(int)
    stamps = np.delete(stamps, [*range(1000, 1029), 3000])
    timing = survey.Timing()
    for part in np.split(stamps, [1000, 1000, 2500]):
        timing.add(part)
    assert (timing.count, timing.gaps, timing.repeated) == (3970, 2, 0)
    assert timing.longest_gap == pytest.approx(0.3, abs=0.002)
    assert timing.rate_hz == pytest.approx(99.25, abs=0.05)
    assert timing.jitter_s == pytest.approx(2e-4 * 2**0.5, rel=0.05)


def test_bursts_are_no_gaps():
    timing = survey.Timing()
    timing.add(np.arange(400) // 4 * 4 * 10**7)
    assert (timing.gaps, timing.repeated) == (0, 300)
    assert timing.rate_hz == pytest.approx(100, rel=0.01)


def test_a_long_rest_does_not_crowd_out_the_one_minute_of_motion(monkeypatch):
    monkeypatch.setattr(survey, "MOST_SAMPLES", 30_000)
    still = scenes.with_iron(scenes.simulate(seconds=0, rest=80))
    blocks = [scenes.block(still)] * 20
    blocks.insert(7, scenes.block(scenes.with_iron(scenes.simulate(seconds=80, rest=0))))
    kept = survey.Survey(blocks)
    assert kept.kept_share < 0.2
    found = diagnose(series_from(kept.stretches()), Params(), np.eye(3))
    assert found.rest
    assert found.field.iron.bias == pytest.approx(scenes.HARD, abs=0.3e-6)


@pytest.mark.parametrize("world_frame", ["enu", "ned"])
def test_the_plotted_trace_is_bounded_and_holds_the_corrected_field(world_frame):
    trial = scenes.with_iron(scenes.simulate(seconds=0, rest=100), (30e-6, 0, 0), np.eye(3))
    params = Params(mag_bias_x=30e-6, world_frame=world_frame)
    block, trace = scenes.block(trial), Trace(params, np.eye(3))
    estimate = Estimator(params).update_block(block)
    for _ in range(8):
        trace.add(block, estimate)
    assert len(trace.columns["t"]) == 10_000
    assert trace.columns["t"][-1] == pytest.approx(800, abs=1)
    assert np.median(trace.columns["strength"]) == pytest.approx(44.7e-6, abs=0.1e-6)
    assert np.degrees(np.median(trace.columns["dip"])) == pytest.approx(63.4, abs=0.2)
