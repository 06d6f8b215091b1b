"""Angles over time, as a picture."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ..errors import UserError
from ..recordings.csv.writer import roll_pitch_yaw_deg
from .series import Array
from .trace import Thinned

MOST_POINTS = 40_000
COLOURS = ("#0072b2", "#d55e00", "#009e73")


def check_picture_name(path: Path) -> None:
    """Refuse, before the work starts, a name that says no format that can be drawn."""
    formats = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf", "raw", "rgba"}
    if path.suffix[1:].lower() not in formats:
        raise UserError(f"cannot draw {path}. End its name with .png, .svg or .pdf.")


class OrientationPlot(Thinned):
    def __init__(self) -> None:
        super().__init__(MOST_POINTS)
        self.columns = {"t": np.zeros(0), "quat": np.zeros((0, 4))}

    def add(self, stamp_ns: Array, quat_xyzw: Array) -> None:
        self.keep(stamp_ns, quat=quat_xyzw)

    def figure(self, title: str, causal: "OrientationPlot | None" = None) -> Figure:
        """With `causal`, these are the smoothed orientations of the same samples."""
        plots = {"causal": causal, "smoothed": self}
        lines = {name: angles(plot.columns["quat"]) for name, plot in plots.items() if plot}
        panels = {f"{a} (°)": {name: lines[name][a] for name in lines} for a in lines["smoothed"]}
        return over_time(title, self.columns["t"], panels)

    def save(self, path: Path, title: str, causal: "OrientationPlot | None" = None) -> None:
        self.figure(title, causal).savefig(path)


def save_errors(path: Path, title: str, time_s: Array, errors: dict[str, Array]) -> None:
    panels = {f"{name} error (°)": {name: np.degrees(error)} for name, error in errors.items()}
    over_time(title, time_s, panels).savefig(path)


def angles(quat_xyzw: Array) -> dict[str, Array]:
    return dict(zip(("roll", "pitch", "yaw"), roll_pitch_yaw_deg(quat_xyzw).T, strict=True))


def page(title: str, height: float) -> Figure:
    figure = Figure(figsize=(10, height), dpi=110, constrained_layout=True)
    # Between two dollar signs, matplotlib would read a formula.
    figure.suptitle(title.encode(errors="replace").decode().replace("$", r"\$"), wrap=True)
    return figure


def over_time(title: str, time_s: Array, panels: Mapping[str, Mapping[str, Array]]) -> Figure:
    """One panel for each label, with its named lines."""
    figure = page(title, 2 * len(panels))
    for panel, label in zip(figure.subplots(len(panels), sharex=True), panels, strict=True):
        lines = panels[label]
        for (name, values), colour in zip(lines.items(), COLOURS, strict=False):
            points = _without_wraps(time_s, values, lines) if "(°)" in label else (time_s, values)
            panel.plot(*points, color=colour, linewidth=0.9, label=name)
        if len(lines) > 1:
            panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        panel.set(ylabel=label, xmargin=0)
        panel.ticklabel_format(useOffset=False)
        panel.grid(alpha=0.3)
    panel.set_xlabel("time (s)")
    return figure


def _without_wraps(
    time_s: Array, angle_deg: Array, panel: Mapping[str, Array]
) -> tuple[Array, ...]:
    """A panel that stays near ±180° is drawn about 180°, and no line crosses a wrap."""
    lines = np.array(list(panel.values()))
    if 2 * np.sum(abs(np.diff(lines % 360)) > 180) < np.sum(abs(np.diff(lines)) > 180):
        angle_deg = angle_deg % 360
    at = np.flatnonzero(abs(np.diff(angle_deg)) > 180)
    return np.insert(time_s, at + 1, np.nan), np.insert(angle_deg, at + 1, np.nan)
