"""The pictures that the commands draw."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ..core.samples import roll_pitch_yaw_deg
from ..findings import NOTE, Finding
from .field import FieldVerdict
from .series import Array, length, runs
from .trace import Thinned, Trace
from .verdicts import in_tesla

MOST_POINTS = 40_000
COLOURS = ("#0072b2", "#d55e00", "#009e73")
_STRETCHES = {
    "at_rest": ("at rest", "#dcefdc"),
    "disturbed": ("field distrusted", "#fbdcd2"),
    "recovering": ("recovering", "#fff0b8"),
}
FORMATS = FigureCanvasBase.get_supported_filetypes().keys() - {"pgf", "raw", "rgba"}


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


def truth_page(title: str, stamp_ns: Array, quat_xyzw: Array, truth: Array | None) -> Figure:
    (plot := OrientationPlot()).add(stamp_ns, quat_xyzw)
    figure = plot.figure(title)
    if truth is not None:
        for panel, angle in zip(figure.axes, angles(truth).values(), strict=True):
            panel.plot((stamp_ns - stamp_ns[0]) * 1e-9, angle, "k:", linewidth=1, label="truth")
        figure.axes[0].legend(loc="lower left")
    return figure


def errors_page(title: str, time_s: Array, errors: dict[str, Array]) -> Figure:
    panels = {f"{name} error (°)": {name: np.degrees(error)} for name, error in errors.items()}
    return over_time(title, time_s, panels)


@np.errstate(invalid="ignore")  # NaN stands for "no value" throughout
def check_page(title: str, trace: Trace, findings: Sequence[Finding]) -> Figure:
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
    return figure


def fit_page(title: str, field: FieldVerdict | None) -> Figure:
    """The coverage, and the residual before and after."""
    figure = page(title, 6.5)
    if field is None:
        figure.text(0.5, 0.5, "The field is not seen to turn: there is no fit.", ha="center")
        return figure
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
    return figure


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
