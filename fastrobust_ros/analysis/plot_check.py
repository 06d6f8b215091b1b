"""The page that `check --plot` draws."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..findings import NOTE, Finding
from ..recordings.csv.writer import roll_pitch_yaw_deg
from .plot_orientation import without_wraps
from .series import Array, runs
from .trace import Trace
from .verdicts import in_tesla

_STRETCHES = {
    "at_rest": ("at rest", "#dcefdc"),
    "disturbed": ("field distrusted", "#fbdcd2"),
    "recovering": ("recovering", "#fff0b8"),
}
_COLOURS = ("#d55e00", "#009e73", "#0072b2")


@np.errstate(invalid="ignore")  # NaN stands for "no value" throughout
def draw(trace: Trace, findings: Sequence[Finding], title: str, path: Path) -> None:
    data = trace.columns
    t = data["t"]
    with_field = bool(np.isfinite(data["strength"]).any())
    figure = Figure(figsize=(10, 10 if with_field else 7), dpi=100, constrained_layout=True)
    heights = [2, 1, 1, 1, 1][: 5 if with_field else 3]
    panels = figure.subplots(len(heights), sharex=True, gridspec_kw={"height_ratios": heights})

    angles = dict(zip(("roll", "pitch", "yaw"), roll_pitch_yaw_deg(data["quat"]).T, strict=True))
    _lines(panels[0], t, angles, f"orientation, {trace.params.world_frame.upper()} (°)")
    sigma = np.where(np.isfinite(data["sigma"]), np.degrees(data["sigma"]).clip(1e-4, 180), np.nan)
    _lines(panels[1], t, {"tilt": sigma[:, :2].max(axis=1), "heading": sigma[:, 2]}, "its σ (°)")
    if np.isfinite(sigma).any():
        panels[1].set_yscale("log")
    bias = dict(zip("xyz", np.degrees(data["gyro_bias"]).T, strict=True))
    _lines(panels[2], t, bias, "gyro bias (°/s)")
    if with_field:
        tesla = in_tesla(float(np.nanmedian(data["strength"])))
        panels[3].plot(t, data["strength"] * (1e6 if tesla else 1), color="0.2", linewidth=0.7)
        panels[3].set_ylabel(f"field ({'µT' if tesla else 'its own unit'})")
        panels[3].set_ylim(0, None)
        panels[4].plot(t, np.degrees(data["dip"]), color="0.2", linewidth=0.7)
        panels[4].set_ylabel("dip (°)")
    panels[-1].set_xlabel("time (s)")

    edges = np.append(t, t[-1:])
    for panel in panels:
        panel.grid(alpha=0.3)
        panel.margins(x=0)
        for name, (_, colour) in _STRETCHES.items():
            spans = [(edges[a], edges[b] - edges[a]) for a, b in runs(data[name]) if data[name][a]]
            across = panel.get_xaxis_transform()
            limits = panel.get_ylim()
            panel.broken_barh(spans, (0, 1), transform=across, color=colour, lw=0, zorder=0)
            panel.set_ylim(limits)
    patches = [Patch(color=colour, label=label) for label, colour in _STRETCHES.values()]
    panels[0].add_artist(panels[0].get_legend())
    panels[0].legend(handles=patches, ncol=3, loc="lower right", bbox_to_anchor=(1, 1))
    said = ", ".join(f"{f.code} ({f.level})" for f in findings if f.level != NOTE)
    figure.suptitle(f"{title}\n{said or 'no fault or warning'}".replace("$", r"\$"), wrap=True)
    figure.savefig(path)


def _lines(panel: Axes, t: Array, degrees: dict[str, Array], label: str) -> None:
    colours = _COLOURS if len(degrees) == 3 else _COLOURS[::2]
    for (name, values), colour in zip(degrees.items(), colours, strict=True):
        panel.plot(*without_wraps(t, values), color=colour, linewidth=0.9, label=name)
    panel.set_ylabel(label)
    panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
