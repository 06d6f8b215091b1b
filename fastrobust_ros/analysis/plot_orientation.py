"""Roll, pitch and yaw over time, as a picture."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from fastrobust_ros.core.samples import Floats, Ints
from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.csv.writer import roll_pitch_yaw_deg

MOST_POINTS = 40_000
_ANGLES = ("roll", "pitch", "yaw")
_LONGEST_PAUSE_S = 3600.0  # a longer leap is a clock being set


def check_picture_name(path: Path) -> None:
    """Refuse, before the work starts, a name that says no format that can be drawn."""
    formats = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf", "raw", "rgba"}
    if path.suffix[1:].lower() not in formats:
        raise UserError(f"cannot draw {path}. End its name with .png, .svg or .pdf.")


class OrientationPlot:
    """Takes orientations block by block, and keeps an evenly thinned share of them."""

    def __init__(self) -> None:
        self._rows = np.zeros((0, 5))  # the time and the quaternion
        self._stride = 1
        self._seen = 0
        self._last_ns = 0
        self._elapsed_s = 0.0

    def add(self, stamp_ns: Ints, quat_xyzw: Floats) -> None:
        if not len(stamp_ns):
            return
        # Stamps that jump or start again would fold the picture, or squeeze it to a line.
        steps = np.diff(stamp_ns, prepend=self._last_ns if self._seen else stamp_ns[0]) * 1e-9
        usual = max(float(np.median(steps)), 0.0)
        is_jump = (steps < -1.0) | (steps > _LONGEST_PAUSE_S)
        is_jump[:-1] |= steps[1:] < -1.0  # the way up to a single wild stamp
        time_s = self._elapsed_s + np.cumsum(np.where(is_jump, usual, steps))
        rows = np.column_stack([time_s, quat_xyzw])[-self._seen % self._stride :: self._stride]
        self._rows = np.concatenate([self._rows, rows])
        self._seen += len(stamp_ns)
        self._last_ns, self._elapsed_s = int(stamp_ns[-1]), float(time_s[-1])
        while len(self._rows) > MOST_POINTS:
            self._rows, self._stride = self._rows[::2], 2 * self._stride

    def figure(self, title: str) -> Figure:
        angles = roll_pitch_yaw_deg(self._rows[:, 1:]).T
        return _panels(title, self._rows[:, 0], dict(zip(_ANGLES, angles, strict=True)))

    def save(self, path: Path, title: str) -> None:
        self.figure(title).savefig(path, dpi=110)


def save_errors(path: Path, title: str, time_s: Floats, errors: dict[str, Floats]) -> None:
    degrees = {f"{name} error": np.degrees(error) for name, error in errors.items()}
    _panels(title, time_s, degrees).savefig(path, dpi=110)


def _panels(title: str, time_s: Floats, angles_deg: dict[str, Floats]) -> Figure:
    figure = Figure(figsize=(10, 6), constrained_layout=True)
    panels = figure.subplots(len(angles_deg), sharex=True)
    for index, (name, angle) in enumerate(angles_deg.items()):
        panel = panels[index]
        panel.plot(*without_wraps(time_s, angle), f"C{index}", linewidth=1)
        panel.set_ylabel(f"{name} (°)")
        panel.ticklabel_format(useOffset=False)
        panel.margins(x=0)
        panel.grid(alpha=0.3)
    panels[-1].set_xlabel("time (s)")
    # Between two dollar signs, matplotlib would read a formula.
    figure.suptitle(title.encode(errors="replace").decode().replace("$", r"\$"))
    return figure


def without_wraps(time_s: Floats, angle_deg: Floats) -> tuple[Floats, Floats]:
    """An angle that stays near ±180° is drawn about 180°, and no line crosses a wrap."""

    def wraps(angle: Floats) -> Ints:
        return np.flatnonzero(np.abs(np.diff(angle)) > 180.0) + 1

    if 2 * len(wraps(angle_deg % 360.0)) < len(wraps(angle_deg)):
        angle_deg = angle_deg % 360.0
    at = wraps(angle_deg)
    return np.insert(time_s, at, np.nan), np.insert(angle_deg, at, np.nan)
