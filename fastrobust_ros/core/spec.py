"""What a parameter is, and how a user's value becomes a checked one."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..errors import ParamError
from .samples import Floats

AUTO = "auto"


@dataclass(frozen=True)
class Spec:
    """One parameter. Its type is that of its default; a default of None is `auto`."""

    name: str
    default: Any
    meaning: str
    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    choices: tuple[str, ...] = ()
    length: int = 0  # above 0, it is a list of this many numbers

    @property
    def expected(self) -> str:
        """The values that it takes, in words."""
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            return f"one of {', '.join(self.choices)}" if self.choices else "text"
        low, high = self.limits
        span = f" from {low:.6g} to {high:.6g}" if math.isfinite(high) else ""
        span += f" ({self.unit})" if self.unit else ""
        kind = f"a list of {self.length} numbers" if self.length else "a number"
        return kind + span + (f" or {AUTO}" if self.default is None else "")

    def coerce(self, value: Any) -> Any:
        """The value in this parameter's type. YAML makes `0` an integer and `5e-06` a string."""
        try:
            return self._convert(value)
        except (TypeError, ValueError, OverflowError):
            shown = repr(value)
            shown = shown if len(shown) <= 80 else shown[:77] + "..."
            raise ParamError(f"{self.name} is {shown}: set it to {self.expected}") from None

    def _convert(self, value: Any) -> Any:
        word = value.strip().lower() if isinstance(value, str) else None
        if isinstance(self.default, bool):
            if word in ("true", "false"):
                return word == "true"
            if value in (0, 1):
                return bool(value)
        elif isinstance(self.default, str):
            if word in self.choices:
                return word
            if not self.choices and word is not None:
                return value.strip()
            if value is None and not self.default:
                return ""
        elif self.default is None and (value is None or word == AUTO):
            return None
        elif self.length:
            if value is None:
                return self.default
            items = value.strip("[] ").split(",") if word else np.asarray(value, object).ravel()
            if len(items) == self.length:
                return tuple(self._number(item) for item in items)
        else:
            return self._number(value)
        raise ValueError

    def _number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real | str):
            raise TypeError
        number = float(value)
        if not (math.isfinite(number) and self.limits[0] <= number <= self.limits[1]):
            raise ValueError
        return number


def axes_matrix(axes: str) -> Floats:
    """The matrix of an axis map: `+y+x-z` turns a reading (x, y, z) into (y, x, −z)."""
    text = re.sub(r"[\s,]", "", axes.lower()) or "xyz"
    terms = re.findall(r"[+-]?[xyz]", text)
    if "".join(terms) != text or sorted(term[-1] for term in terms) != ["x", "y", "z"]:
        raise ParamError(f"mag_axes is {axes!r}: name each axis once with its sign, as in +y+x-z")
    matrix = np.zeros((3, 3))
    for row, term in enumerate(terms):
        matrix[row, "xyz".index(term[-1])] = -1.0 if term[0] == "-" else 1.0
    return matrix
