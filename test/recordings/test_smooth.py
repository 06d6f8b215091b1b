"""`fuse --smooth`."""

from pathlib import Path

import numpy as np
import pytest

from fastrobust_ros import estimate
from fastrobust_ros.analysis.plots import OrientationPlot
from fastrobust_ros.core import offline

from .bags import numbers, read_back, rows_of, stamp_of, write_ros2
from .samples import motion, quats

MOTION = motion(600)
MOTION = MOTION._replace(gyro=MOTION.gyro + 0.03)
SMOOTHED = estimate(*MOTION[:4], smooth=True)


@pytest.fixture
def bag():
    return write_ros2("bag", rows_of(MOTION))


def test_the_table_holds_the_smoothed_orientation_variance_and_bias(bag, fused):
    table, _ = fused(bag, "--smooth")
    assert table["stamp_ns"].tolist() == MOTION.stamp_ns.tolist()
    np.testing.assert_allclose(quats(table), SMOOTHED.quat_xyzw, atol=1e-11)
    np.testing.assert_allclose(table["variance_x"], SMOOTHED.variance[:, 0], rtol=1e-3)
    np.testing.assert_allclose(table["gyro_bias_y"], SMOOTHED.gyro_bias[:, 1], atol=1e-6)
    assert table["variance_x"][0] < 0.1 * fused(bag)[0]["variance_x"][0]


def test_a_smoothed_bag_is_like_any_other(bag, fuse, monkeypatch):
    monkeypatch.setattr(offline, "PIECE", 250)
    fuse(bag, "-o", "causal")
    fuse(bag, "-o", "smoothed", "--smooth")
    causal, smoothed = read_back("causal"), read_back("smoothed")
    assert {t: [ns for ns, _ in rows] for t, rows in smoothed.items()} == {
        t: [ns for ns, _ in rows] for t, rows in causal.items()
    }
    imus = [message for _, message in smoothed["/imu/data"]]
    assert [stamp_of(m) for m in imus] == MOTION.stamp_ns.tolist()
    np.testing.assert_allclose(
        [numbers(m.orientation) for m in imus], SMOOTHED.quat_xyzw, atol=1e-11
    )
    np.testing.assert_allclose([m.orientation_covariance[::4] for m in imus], SMOOTHED.variance)


def test_the_plot_shows_both(bag, fuse, monkeypatch):
    figures, draw = [], OrientationPlot.figure
    monkeypatch.setattr(
        OrientationPlot, "figure", lambda *a: figures.append(draw(*a)) or figures[0]
    )
    fuse(bag, "-o", "out.tum", "--smooth", "--plot", "both.png")
    assert Path("both.png").stat().st_size > 10_000
    for panel in figures[0].axes:
        causal, smoothed = panel.get_lines()
        assert (causal.get_label(), smoothed.get_label()) == ("causal", "smoothed")
        assert 0.1 < abs(causal.get_ydata()[:100] - smoothed.get_ydata()[:100]).max() < 10.0


def test_it_refuses_before_it_reads_or_writes(bag, fuse, monkeypatch):
    said = fuse(bag, "-o", "out.csv", "--smooth", "-p", "algorithm:=paper", status=2)
    assert "cannot smooth with algorithm: paper" in said
    monkeypatch.setattr(offline, "MOST_SAMPLES", 599)
    monkeypatch.setattr("fastrobust_ros.cli.common.blocks_with_progress", None)
    assert "600 samples: the limit is 599" in fuse(bag, "-o", "out.csv", "--smooth", status=2)
    assert [path.name for path in Path().iterdir()] == ["bag"]
