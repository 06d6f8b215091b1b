"""The page that `calibrate --plot` draws: coverage, and the residual before and after."""

from pathlib import Path

import numpy as np

from .field import FieldVerdict
from .plot_orientation import COLOURS, page
from .series import length
from .verdicts import in_tesla


def draw(field: FieldVerdict | None, title: str, path: Path) -> None:
    figure = page(title, 6.5)
    if field is None:
        figure.text(0.5, 0.5, "The field is not seen to turn: there is no fit.", ha="center")
        figure.savefig(path)
        return
    grid = figure.add_gridspec(2, 3, height_ratios=(3, 2))
    scale, unit = (1e6, " (µT)") if in_tesla(field.iron.strength) else (1.0, "")
    shown = [("before", COLOURS[1], field.mag, field.unmended)]
    if field.mended:
        shown.append(("after", COLOURS[0], field.mended.corrected(field.mapped), field.mended))

    ring = np.exp(1j * np.linspace(0, 2 * np.pi, 200)) * shown[-1][3].strength * scale
    for place, (a, b) in enumerate([(0, 1), (0, 2), (1, 2)]):
        panel = figure.add_subplot(grid[0, place], aspect="equal", adjustable="datalim")
        for _, colour, mag, _ in shown:
            panel.plot(mag[:, a] * scale, mag[:, b] * scale, ".", color=colour, markersize=2)
        panel.plot(ring.real, ring.imag, color="0.3", linewidth=0.8)
        panel.set(xlabel=f"field {'xyz'[a]}{unit}", ylabel=f"field {'xyz'[b]}{unit}")
        panel.grid(alpha=0.3)

    panel = figure.add_subplot(grid[1, :], yscale="log")
    for name, colour, _, fit in shown:
        error = np.maximum(100 * length(fit.error), 0.01)
        label = f"{name}: {fit.typical:.1%}"
        panel.plot(field.t, error, ".", color=colour, markersize=2, label=label)
    panel.set(xlabel="time (s)", ylabel="residual (% of the field)")
    panel.grid(alpha=0.3)
    panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, markerscale=5)
    figure.savefig(path)
