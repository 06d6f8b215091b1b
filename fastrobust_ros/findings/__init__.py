"""Named findings: what is wrong, how much it matters, and the cure. Each code is defined once."""

from dataclasses import dataclass
from typing import Any

FAULT, WARNING, NOTE = "fault", "warning", "note"


@dataclass(frozen=True)
class Finding:
    code: str
    level: str
    message: str


class Kind:
    """A finding before its figures are known. The template gives the cause, then the cure.

    `defaults` fill the template for a caller that knows less than `check` does.
    """

    def __init__(self, code: str, level: str, template: str, **defaults: str) -> None:
        self.code, self.level, self.template, self.defaults = code, level, template, defaults

    def found(self, **values: Any) -> Finding:
        return Finding(self.code, self.level, self.template.format(**self.defaults | values))
