"""The page that `check --plot` draws."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..findings import NOTE, Finding
from .plot_orientation import angles, over_time
from .series import runs
from .trace import Trace
from .verdicts import in_tesla

_STRETCHES = {
    "at_rest": ("at rest", "#dcefdc"),
    "disturbed": ("field distrusted", "#fbdcd2"),
    "recovering": ("recovering", "#fff0b8"),
}


@np.errstate(invalid="ignore")  # NaN stands for "no value" throughout
def draw(trace: Trace, findings: Sequence[Finding], title: str, path: Path) -> None:
    data = trace.columns
    sigma = np.where(np.isfinite(data["sigma"]), np.degrees(data["sigma"]).clip(1e-4, 180), np.nan)
    panels = {
        f"orientation, {trace.params.world_frame.upper()} (°)": angles(data["quat"]),
        "its σ (°)": {"tilt": sigma[:, :2].max(axis=1), "heading": sigma[:, 2]},
        "gyro bias (°/s)": dict(zip("xyz", np.degrees(data["gyro_bias"]).T, strict=True)),
    }
    if np.isfinite(data["strength"]).any():
        scale, unit = (1e6, "µT") if in_tesla(np.nanmedian(data["strength"])) else (1, "as given")
        panels[f"field ({unit})"] = {"strength": data["strength"] * scale}
        panels["dip (°)"] = {"dip": np.degrees(data["dip"])}
    said = ", ".join(f"{f.code} ({f.level})" for f in findings if f.level != NOTE)
    figure = over_time(f"{title}\n{said or 'no fault or warning'}", data["t"], panels)
    if np.isfinite(sigma).any():
        figure.axes[1].set_yscale("log")

    edges = np.append(data["t"], data["t"][-1:])
    for panel in figure.axes:
        panel.set_ylim(panel.get_ylim())
        bars, across = [], panel.get_xaxis_transform()
        for name, (label, colour) in _STRETCHES.items():
            spans = [(edges[a], edges[b] - edges[a]) for a, b in runs(data[name]) if data[name][a]]
            bars.append(panel.broken_barh(spans, (0, 1), transform=across, fc=colour, label=label))
    figure.legend(handles=bars, ncol=3, loc=(0.58, 0.0), fontsize="small", frameon=False)
    figure.savefig(path)
