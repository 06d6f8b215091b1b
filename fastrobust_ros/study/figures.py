"""The paper's two figures, drawn from this package's runs."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..core.samples import Floats
from .filters import ALGORITHM_1, EXTENDED, MADGWICK, MEKF
from .simulations import Inclinations

_STYLES = {  # the paper's colours
    ALGORITHM_1: ("black", "-"),
    MADGWICK: ("tab:red", "-"),
    MEKF: ("tab:blue", "-"),
    EXTENDED: ("tab:green", "--"),
}


def draw_complementary_filter(angles: Inclinations, path: Path) -> None:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    grid = figure.add_gridspec(2, 2)
    panels = (
        (grid[0, 0], angles.accel, "Accelerometer: noisy, so low-passed"),
        (grid[1, 0], angles.gyro, "Gyroscope: drifts, so high-passed"),
        (grid[:, 1], angles.fused, "Their sum"),
    )
    for place, values, title in panels:
        axes = figure.add_subplot(place)
        axes.plot(angles.t, values[:, 0], color="black", linewidth=0.9, label="roll")
        axes.plot(angles.t, values[:, 1], color="0.6", linewidth=0.9, label="pitch")
        truth = axes.plot(angles.t, angles.truth, ":", color="tab:orange", linewidth=1.2)
        axes.set(title=title, ylabel="degrees", xlim=(0, angles.t[-1]), ylim=(-70, 70))
        if values is not angles.accel:
            axes.set_xlabel("time (s)")
    truth[0].set_label("truth")
    axes.legend(loc="upper left", ncol=3, frameon=False)
    figure.savefig(path, dpi=100)


def draw_convergence(errors: dict[str, Floats], path: Path, samples: int = 150) -> None:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.add_subplot()
    count = np.arange(1, samples + 1)
    for name, runs in errors.items():
        mean, spread = runs[:, :samples].mean(axis=0), 2 * runs[:, :samples].std(axis=0)
        colour, line = _STYLES[name]
        axes.plot(count, mean, line, color=colour, label=name)
        axes.fill_between(count, mean - spread, mean + spread, color=colour, alpha=0.15, lw=0)
    axes.set(xlabel="sample (10 Hz)", ylabel="orientation error (degrees)")
    axes.set(xlim=(0, samples), ylim=(0, 95))
    axes.set_title(f"From a start 90° wrong: mean and two standard deviations of {len(runs)} runs")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)
