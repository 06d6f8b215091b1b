"""Named findings: what is wrong, how much it matters, and the cure."""

from dataclasses import dataclass
from typing import Any

FAULT, WARNING, NOTE = "fault", "warning", "note"


@dataclass(frozen=True)
class Finding:
    code: str
    level: str
    message: str


@dataclass(frozen=True)
class Kind:
    """A finding before its figures are known. The template gives the cause, then the cure."""

    code: str
    level: str
    template: str

    def found(self, **values: Any) -> Finding:
        return Finding(self.code, self.level, self.template.format(**values))
