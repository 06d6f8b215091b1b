"""What only the node can find, and when a finding is worth a log line. Needs no ROS."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from ..findings import FAULT, NOTE, WARNING, Finding, Kind
from ..messages import frames

NO_IMU = Kind(
    "no_imu",
    FAULT,
    "No Imu is arriving on '{topic}': {found}. Other Imu topics: {others}. Start the driver, or "
    "remap with -r imu/data_raw:=TOPIC.",
)
IMU_WRONG_TYPE = Kind(
    "imu_wrong_type",
    FAULT,
    "'{topic}' carries {found}, not sensor_msgs/msg/Imu. Other Imu topics: {others}. Remap with "
    "-r imu/data_raw:=TOPIC.",
)
IMU_QOS = Kind(
    "imu_incompatible_qos",
    FAULT,
    "The publisher on '{topic}' has an incompatible QoS ({found}). Other Imu topics: {others}. "
    "Make the parameters qos_overrides.{topic}.subscription.* match it.",
)
MAG_WRONG_TYPE = Kind(
    "mag_wrong_type",
    WARNING,
    "'{topic}' carries {found}, not sensor_msgs/msg/MagneticField. Other MagneticField topics: "
    "{others}. Remap with -r imu/mag:=TOPIC, or set use_mag to false.",
)
MAG_QOS = Kind(
    "mag_incompatible_qos",
    WARNING,
    "The publisher on '{topic}' has an incompatible QoS ({found}). Other MagneticField topics: "
    "{others}. Make the parameters qos_overrides.{topic}.subscription.* match it.",
)
MAG_ELSEWHERE = Kind(
    "mag_elsewhere",
    NOTE,
    "Nothing is arriving on '{topic}', but there is a MagneticField on {others}. If that is this "
    "IMU's magnetometer, remap with -r imu/mag:=TOPIC.",
)
MALFORMED = Kind(
    "malformed_message",
    FAULT,
    "A message on '{topic}' was dropped because {why}. Check the bridge or driver that serialises "
    "it, and that it uses the standard message definition.",
)
OUTPUT_REFUSED = Kind(
    "output_refused",
    FAULT,
    "The middleware refuses messages on '{topic}', so they are lost. With a history of keep_all, "
    "one consumer that stops reading does this: restart it, or go back to keep_last.",
)
KINDS = (
    NO_IMU,
    IMU_WRONG_TYPE,
    IMU_QOS,
    MAG_WRONG_TYPE,
    MAG_QOS,
    MAG_ELSEWHERE,
    MALFORMED,
    OUTPUT_REFUSED,
    *frames.KINDS,
)

# How long a finding must stay away before the log calls it cleared, by how often it has been
# logged. A fault that comes and goes thus costs a few lines, whatever its rhythm.
_PATIENCE_S = (0.0, 5.0, 30.0, 300.0, 3600.0)
_FORGET_S = 2 * _PATIENCE_S[-1]


@dataclasses.dataclass
class _History:
    seen_s: float
    starts: int = 0
    open: bool = False


class FindingLog:
    """Turns the findings of each moment into one line when one starts and one when it clears."""

    def __init__(self) -> None:
        self._history: dict[str, _History] = {}

    def lines(self, findings: Sequence[Finding], now_s: float) -> list[tuple[str, str]]:
        """The level and the text of each line to write now."""
        lines = []
        for finding in findings:
            history = self._history.setdefault(finding.code, _History(now_s))
            if not history.open:
                lines.append((finding.level, f"[{finding.code}] {finding.message}"))
                recent = history.starts if now_s - history.seen_s < _FORGET_S else 0
                history.starts, history.open = min(recent + 1, len(_PATIENCE_S)), True
            history.seen_s = now_s
        for code, history in self._history.items():
            if history.open and now_s - history.seen_s > _PATIENCE_S[history.starts - 1]:
                history.open = False
                lines.append((NOTE, f"[{code}] has cleared."))
        return lines
