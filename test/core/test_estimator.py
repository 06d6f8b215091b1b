import copy
import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastrobust_ros
from fastrobust_ros import Estimator, Params, estimate
from fastrobust_ros.core import backend
from fastrobust_ros.core.pipeline import Pipeline
from fastrobust_ros.errors import ParamError

from .scenes import Scene, both_algorithms, degrees_apart, euler, tumbling

compiled_only = pytest.mark.skipif(backend.describe() != "compiled", reason="no compiled core runs")


def eventful():
    scene = Scene(True).rest(4).turn(16, tumbling).jump(euler(70)).rest(8).turn(12, (0, 0, 0.5))
    scene.mag[500:2000] += 2e-5
    scene.gyro[700], scene.accel[900], scene.mag[1100] = np.nan, 1e4, 0.0
    scene.stamps[3000:] += 2 * 10**9
    scene.stamps[3500:] -= 30 * 10**9
    return scene


@both_algorithms
def test_a_batch_equals_single_calls(algorithm):
    scene = eventful()
    spoken = np.arange(4000) % 3 == 0
    mag = np.where(spoken[:, None], scene.mag, np.nan)
    result = estimate(scene.stamps, scene.gyro, scene.accel, mag, Params(algorithm=algorithm))
    run = scene.play(spoken, algorithm=algorithm)
    assert np.array_equal(result.quat_xyzw, run.quats)
    assert np.array_equal(result.variance, run.variance)
    assert np.array_equal(result.gyro_bias, run.bias)
    assert np.array_equal(result.recovering, run.recovering)


@compiled_only
@both_algorithms
def test_the_compiled_core_agrees_with_its_source(algorithm):
    class Plain(Pipeline):
        findings = Estimator.findings

    scene, params = eventful(), Params(algorithm=algorithm)
    compiled, plain = scene.play(estimator=Estimator(params)), scene.play(estimator=Plain(params))
    assert not isinstance(compiled.estimator, Pipeline)
    assert degrees_apart(compiled.quats, plain.quats).max() < 1e-6
    assert compiled.variance == pytest.approx(plain.variance, rel=1e-6)
    assert compiled.reported == plain.reported
    assert compiled.estimator.counts == plain.estimator.counts


@both_algorithms
@pytest.mark.every_case
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))]
)
def test_a_copy_goes_on_as_the_original_does(algorithm, clone):
    whole = eventful().keep(slice(2600)).play(algorithm=algorithm)
    original = eventful().keep(slice(1013)).play(algorithm=algorithm).estimator
    rest = eventful().keep(slice(1013, 2600))
    for estimator in (clone(original), original):  # so the copy must leave the original alone
        run = rest.play(estimator=estimator)
        assert np.array_equal(run.quats, whole.quats[1013:])
        assert np.array_equal(run.variance, whole.variance[1013:])
        assert estimator.all_findings() == whole.estimator.all_findings()
        assert estimator.counts == whole.estimator.counts


@compiled_only
def test_a_stale_build_never_shadows_an_edit(tmp_path):
    shutil.copytree(Path(fastrobust_ros.__file__).parent, tmp_path / "fastrobust_ros")
    with open(tmp_path / "fastrobust_ros/core/maths/quaternion.py", "a") as source:
        source.write("# edited\n")

    def start(core):
        code = "from fastrobust_ros.core import backend; print(backend.describe())"
        options = {"env": os.environ | {"FASTROBUST_CORE": core}, "cwd": tmp_path, "text": True}
        return subprocess.run([sys.executable, "-c", code], capture_output=True, **options)

    by_default, forced = start(""), start("compiled")
    assert by_default.stdout.startswith("plain")
    assert "older than its source" in by_default.stderr
    assert forced.returncode != 0


def test_estimate_takes_lists_other_types_and_nothing():
    scene = Scene(True).rest(1)
    gyro, accel = scene.gyro.astype(np.float32), np.asfortranarray(scene.accel)
    accel.flags.writeable = False
    wanted = estimate(scene.stamps, gyro.astype(float), scene.accel).quat_xyzw
    assert np.array_equal(estimate(scene.stamps.tolist(), gyro, accel).quat_xyzw, wanted)
    assert estimate([], [], []).quat_xyzw.shape == (0, 4)
    with pytest.raises(ValueError, match=r"gyro has the shape \(3, 100\)"):
        estimate(scene.stamps, gyro.T, accel)


def test_a_reset_is_a_fresh_start():
    estimator = eventful().play().estimator
    estimator.zero_heading()
    estimator.reset()
    assert not estimator.valid
    scene = Scene(True, start=euler(10, 20, 30)).turn(3, tumbling)
    assert np.array_equal(scene.play(estimator=estimator).quats, scene.play().quats)


@pytest.mark.parametrize("change", [{"beta": 0.5}, {"algorithm": "paper"}, {"use_mag": False}])
def test_a_change_of_settings_causes_no_jump(change):
    estimator = Scene(start=euler(10, 20, 30)).rest(3).play().estimator
    estimator.configure(Params(**change))
    later = Scene(start=euler(10, 20, 30)).rest(3)
    later.stamps += 3 * 10**9
    assert later.play(estimator=estimator).error.max() < 0.1
    assert estimator.params == Params(**change)


def test_stateless_follows_the_sensors_at_once():
    assert Scene().rest(1).jump(euler(40, 0, 70)).rest(1).play(stateless=True).error.max() < 1e-6


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"beta": -1}, "beta is -1: set it to a number from 0"),
        ({"beta": float("nan")}, "beta is nan"),
        ({"world_frame": "up"}, "one of enu, nwu, ned"),
        ({"bta": 0.1}, "the nearest is 'beta'"),
        ({"gyro_bias": [1, 2]}, "a list of 3 numbers"),
        ({"mag_axes": "+x+x+z"}, "name each axis once"),
        ({"mag_matrix": [0] * 9}, "has an inverse"),
        ({"use_mag": "maybe"}, "true or false"),
    ],
)
def test_a_bad_parameter_is_refused_with_the_cure(values, words):
    with pytest.raises(ParamError, match=words):
        Params().updated(values)


def test_numbers_may_come_as_integers_text_or_madgwicks_gains():
    params = Params().updated({"declination": 0, "mag_bias_x": "5e-06", "gain": 0.2, "zeta": 0.01})
    assert params == Params(mag_bias_x=5e-6, beta=0.4, bias_gain=0.02)


@pytest.mark.parametrize("name", ["dip", "declination", "yaw_offset", "beta", "mag_bias_x"])
def test_the_limits_that_a_refusal_prints_are_taken(name):
    with pytest.raises(ParamError) as refusal:
        Params().updated({name: 1e13})
    for limit in re.search(r"from (\S+) to (\S+)", str(refusal.value)).groups():
        assert getattr(Params().updated({name: limit}), name) == float(limit)
