"""A recording, and a fit to it, described in labelled lines."""

from collections.abc import Iterator

import numpy as np

from ..recordings import Recording, Stream
from .diagnosis import Diagnosis
from .field import FieldVerdict
from .motion import REASONS, fitting_motion
from .series import unit
from .survey import Survey, Timing
from .verdicts import field_text, listed

Line = tuple[str, str]

_SECTORS = 36
_MOST_TOPICS = 12


def describe(recording: Recording, survey: Survey, found: Diagnosis) -> Iterator[Line]:
    yield "recording", f"{recording.path} ({recording.format})"
    yield "IMU", _stream(recording.imu, survey.imu)
    yield "magnetometer", _stream(recording.mag, survey.mag) if recording.mag else "none"
    if recording.odom:
        yield "odometry", recording.odom.name
    elif recording.odom_topics:
        yield "odometry", f"not used; --odom-topic {recording.odom_topics[0]} would use it"
    used = {stream.name for stream in (recording.imu, recording.mag, recording.odom) if stream}
    others = [topic.name for topic in recording.topics if topic.name not in used]
    if others:
        more = f" and {len(others) - _MOST_TOPICS} more" * (len(others) > _MOST_TOPICS)
        yield "other topics", ", ".join(others[:_MOST_TOPICS]) + more
    if recording.units:
        yield "read as", ", ".join(f"{name} in {u}" for name, u in sorted(recording.units.items()))
    if survey.kept_share < 1.0:
        yield "analysed", f"the calmest and the liveliest {survey.kept_share:.0%} of it"
    if found.rest and found.gyro.bias is not None:
        bias = listed(np.degrees(found.gyro.bias * found.gyro.size))
        yield "at rest", f"{found.rest.seconds:.0f} s, with a gyro bias of ({bias}) °/s"
        yield "noise", "gyro {:.2g} rad/s, accelerometer {:.2g} m/s²".format(*found.noise)
    if motion := fitting_motion(found.fit):
        yield "motion", f"{motion}: {REASONS[motion]}"
    # Level turns do not tell iron along the vertical from the Earth's field.
    if found.field_strength and not (found.field and found.field.planar and found.field.has_iron):
        text = field_text(found.field_strength, found.field_strength)
        if found.field and found.field.follows:
            text += f", dip {np.degrees(found.field.dip):.0f}°"
        yield "field", text
    if earth := found.known.earth:
        angles = "declination {:.1f}°, dip {:.0f}°".format(*np.degrees(earth[:2]))
        yield "Earth's field", f"{earth.strength * 1e6:.1f} µT, {angles}"


def counted(count: int, noun: str) -> str:
    return f"{f'{count:,}' if count else 'no'} {noun}{'' if count == 1 else 's'}"


def _stream(stream: Stream, timing: Timing) -> str:
    parts = [counted(timing.count, "sample")]
    if timing.rate_hz:
        parts[0] += f" in {timing.seconds:.1f} s at {timing.rate_hz:.4g} Hz"
        parts.append(f"jitter {timing.jitter_s * 1e3:.2f} ms")
        longest = f" of up to {timing.longest_gap:.3g} s" if timing.gaps else ""
        parts.append(counted(timing.gaps, "gap") + longest)
    odd = {"repeated": timing.repeated, "backward": timing.backwards}
    parts += [counted(count, f"{kind} stamp") for kind, count in odd.items() if count]
    return f"{stream.name}, frame {stream.frame_id!r}\n{', '.join(parts)}"


def describe_fit(field: FieldVerdict) -> Iterator[Line]:
    headings, tilt, sphere = _coverage(field)
    yield "coverage", f"{headings}° of heading, tilts to {tilt:.0f}°, {sphere:.0%} of the sphere"
    after = f"{field.mended.typical:.1%} after" if field.mended else "the same after: no fit"
    yield "residual", f"{field.unmended.typical:.1%} of the field before, {after}"


def _coverage(field: FieldVerdict) -> tuple[int, float, float]:
    directions = unit(field.iron.corrected(field.mapped))
    usual_up = unit(field.up.mean(axis=0))
    side = unit(np.cross(usual_up, np.eye(3)[np.argmin(np.abs(usual_up))]))
    west = np.cross(field.up, directions)
    azimuth = np.arctan2(west @ np.cross(usual_up, side), west @ side)
    sectors = np.unique(np.floor(azimuth / (2 * np.pi) * _SECTORS))
    tilt = np.degrees(np.arccos(np.clip(field.up @ usual_up, -1, 1)).max())
    # Bands of equal height have equal area.
    around = np.arctan2(directions[:, 1], directions[:, 0])
    cells = np.histogram2d(directions[:, 2], around, (6, 12), ((-1, 1), (-np.pi, np.pi)))[0]
    return min(len(sectors), _SECTORS) * 360 // _SECTORS, float(tilt), float(np.mean(cells > 0))
