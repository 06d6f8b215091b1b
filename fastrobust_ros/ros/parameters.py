"""`Params` as ROS parameters."""

from __future__ import annotations

import difflib
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..core.params import ALIASES, SPECS, Params, describe_unknown
from ..core.spec import AUTO, Spec
from ..errors import ParamError

_OWNED_BY_RCLPY = ("use_sim_time", "start_type_description_service")
_IN_EVERY_CPP_DUMP = ("qos_overrides./parameter_events.", "qos_overrides./clock.")
_TWINS = ALIASES | {name: alias for alias, name in ALIASES.items()}


def _descriptor(spec: Spec) -> ParameterDescriptor:
    # Dynamic typing lets `declination: 0` through, and `5e-06` where YAML made it a string.
    descriptor = ParameterDescriptor(
        description=spec.meaning, additional_constraints=spec.expected, dynamic_typing=True
    )
    if isinstance(spec.default, float):
        low, high = spec.limits
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor


def _ros_value(params: Params, name: str) -> Any:
    if name in ALIASES:
        return getattr(params, ALIASES[name]) / 2.0
    value = getattr(params, name)
    return AUTO if value is None else list(value) if isinstance(value, tuple) else value


class NodeParameters:
    """Declares every parameter, and passes on each valid change.

    The node must have declared its overrides automatically: rclpy has no other public way to show
    the names that the user gave, misspelt ones included.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._syncing = False
        given = node.get_parameters_by_prefix("")
        self._given = {name: given[name].value for name in given if name not in _OWNED_BY_RCLPY}
        for name in self._given:
            node.undeclare_parameter(name)
        self.params = Params().updated({k: v for k, v in self._given.items() if k in SPECS})
        for name, spec in SPECS.items():
            value = _ros_value(self.params, name)
            node.declare_parameter(name, value, _descriptor(spec), ignore_override=True)

    def warnings(self) -> list[str]:
        """About values that were given and are not used. Ask once all topics exist."""
        lines = []
        for name, value in self._given.items():
            if name in ALIASES and SPECS[name].coerce(value) != _ros_value(self.params, name):
                lines.append(f"Ignoring {name}: {ALIASES[name]} is given too. Give only one.")
            elif not (self._node.has_parameter(name) or name.startswith(_IN_EVERY_CPP_DUMP)):
                lines.append(f"Ignoring a value: {self._describe_unknown(name)}.")
        return lines

    def _describe_unknown(self, name: str) -> str:
        others = [known for known in self._node.get_parameters_by_prefix("") if known not in SPECS]
        if close := difflib.get_close_matches(name, others, n=1, cutoff=0.8):
            return f"there is no parameter {name!r}: the nearest is '{close[0]}'"
        return describe_unknown(name)

    def on_change(self, apply: Callable[[Params], None]) -> None:
        """From now on, refuse an invalid value with the reason, and hand on a valid one."""
        # Humble has no callback for after a parameter is set, so this one validates and applies.
        self._node.add_on_set_parameters_callback(lambda changes: self._set(changes, apply))

    def _set(
        self, changes: list[Parameter], apply: Callable[[Params], None]
    ) -> SetParametersResult:
        values = {change.name: change.value for change in changes if change.name in SPECS}
        if self._syncing or not values:
            return SetParametersResult(successful=True)
        try:
            params = self._validated(values)
        except ParamError as error:
            return SetParametersResult(successful=False, reason=str(error))
        apply(params)
        self.params = params
        twins = [_TWINS[name] for name in values if name in _TWINS]
        self._syncing = True
        try:
            self._node.set_parameters([Parameter(n, value=_ros_value(params, n)) for n in twins])
        finally:
            self._syncing = False
        return SetParametersResult(successful=True)

    def _validated(self, values: dict[str, Any]) -> Params:
        for name, value in values.items():
            if value is None:
                raise ParamError(f"{name} cannot be deleted: set it to {SPECS[name].expected}")
        params = self.params.updated(values)
        for alias, name in ALIASES.items():
            if alias in values and SPECS[alias].coerce(values[alias]) != _ros_value(params, alias):
                raise ParamError(f"{alias} is half of {name}: set only one of them")
        return params
