"""When a finding is worth a log line. Needs no ROS."""

import dataclasses
from collections.abc import Sequence

from ..findings import NOTE, Finding

# How long a finding must stay away before the log calls it cleared, by how often it has been
# logged. A fault that comes and goes thus costs a few lines, whatever its rhythm.
_PATIENCE_S = (0.0, 5.0, 30.0, 300.0, 3600.0)
_FORGET_S = 2 * _PATIENCE_S[-1]
_SAID_ONCE = {"motion_free"}  # advice that holds on after it has left the diagnostics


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
                if code not in _SAID_ONCE:
                    lines.append((NOTE, f"[{code}] has cleared."))
        return lines
