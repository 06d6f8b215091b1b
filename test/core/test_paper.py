"""Algorithm 1 against its matrix form, written here with numpy and scipy alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fastrobust_ros import Params, estimate
from fastrobust_ros.core.paper import PaperFilter

from .scenes import Scene, degrees_apart, euler, tumbling

UP = np.array([0.0, 0.0, 1.0])


def skew(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def field_of(dip):
    return np.array([np.cos(dip), 0.0, -np.sin(dip)])


def reference(scene, beta, bias_gain=0.0, dip=None, mag=True):
    """In north-west-up, with the scalar part first."""
    accel, field = (v / np.linalg.norm(v, axis=1)[:, None] for v in (scene.accel, scene.mag))
    west = np.cross(accel[0], field[0] if mag else [1, 0, 0])
    west /= np.linalg.norm(west)
    q = np.roll(Rotation.from_matrix([np.cross(west, accel[0]), west, accel[0]]).as_quat(), 1)
    out, bias, step = [q], np.zeros(3), 1 / scene.hz
    for y, a, m in zip(scene.gyro[1:], accel[1:], field[1:], strict=True):
        r = Rotation.from_quat(np.roll(q, -1)).as_matrix()
        delta = -np.arcsin((r @ m)[2]) if dip is None else dip
        gradient = skew(r.T @ UP) @ a + mag * skew(r.T @ field_of(delta)) @ m
        direction = gradient / np.linalg.norm(gradient)
        s = np.vstack([-q[1:], q[0] * np.eye(3) + skew(q[1:])])
        q = q + step / 2 * s @ (y - bias - beta * direction)
        q /= np.linalg.norm(q)
        bias = bias + bias_gain * step * direction
        out.append(q)
    return np.roll(out, -1, axis=1), bias


@pytest.mark.parametrize("mag", [True, False])
@pytest.mark.parametrize("options", [{}, {"dip": 1.1}, {"bias_gain": 0.01, "dip": 0.9}])
def test_the_filter_is_the_matrix_form_of_algorithm_1(mag, options):
    scene = Scene(True, start=euler(30, -20, 100)).turn(
        20, tumbling, push=lambda t: (np.sin(t), 0, 0)
    )
    scene.gyro += 0.01
    params = Params(algorithm="paper", beta=0.05, world_frame="nwu", **options)
    result = estimate(scene.stamps, scene.gyro, scene.accel, scene.mag if mag else None, params)
    quats, bias = reference(scene, 0.05, mag=mag, **options)
    assert degrees_apart(result.quat_xyzw, quats).max() < 1e-5
    assert result.gyro_bias[-1] == pytest.approx(bias, abs=1e-8)


@given(st.integers(0, 10_000), st.floats(-1.5, 1.5))
def test_the_gradient_is_that_of_the_papers_cost(seed, dip):
    rng = np.random.default_rng(seed)
    rotation, (a, m) = Rotation.from_quat(rng.normal(size=4)), rng.normal(size=(2, 3))

    def cost(nudge):
        back = (rotation * Rotation.from_rotvec(nudge)).inv()
        pairs = ((a, UP), (m, field_of(dip)))
        return sum(0.5 * np.sum((y / np.linalg.norm(y) - back.apply(v)) ** 2) for y, v in pairs)

    paper = PaperFilter(0.1, dip=dip)
    paper.q = tuple(rotation.as_quat())
    slopes = [(cost(nudge) - cost(-nudge)) / 2e-6 for nudge in 1e-6 * np.eye(3)]
    assert paper.gradient(tuple(a), tuple(m)) == pytest.approx(slopes, abs=1e-7)


def test_noise_free_rest_needs_no_correction():
    assert np.ptp(Scene().rest(2).play(algorithm="paper").quats, axis=0).max() < 1e-12


def test_an_error_is_undone_at_the_rate_beta():
    run = Scene().rest(1).jump(euler(45)).rest(5).play(False, algorithm="paper", beta=0.1)
    assert run.error[-1] == pytest.approx(45 - np.degrees(0.5), abs=0.1)
    assert np.all(run.error[200:] < 3 * run.sigma[200:, 0])
