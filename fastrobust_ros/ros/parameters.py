"""`Params` as ROS parameters."""

import difflib
import threading
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..core.params import ALIASES, SPECS, WITHOUT_EFFECT, Params, describe_unknown
from ..core.spec import AUTO, Spec
from ..errors import ParamError

_OWNED_BY_RCLPY = ("use_sim_time", "start_type_description_service")
_IN_EVERY_CPP_DUMP = ("qos_overrides./parameter_events.", "qos_overrides./clock.")
_TWINS = {alias: name for alias, (name, _) in ALIASES.items()}
_TWINS |= {name: alias for alias, name in _TWINS.items()}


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
        own, factor = ALIASES[name]
        return SPECS[name].coerce(getattr(params, own) / factor)
    value = getattr(params, name)
    return AUTO if value is None else list(value) if isinstance(value, tuple) else value


class NodeParameters:
    """Declares every parameter, and passes on each valid change.

    The node must have declared its overrides automatically: rclpy has no other public way to show
    the names that the user gave, misspelt ones included.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        given = node.get_parameters_by_prefix("")
        self._given = {name: given[name].value for name in given if name not in _OWNED_BY_RCLPY}
        for name in self._given:
            node.undeclare_parameter(name)
        self.params = Params().updated({k: v for k, v in self._given.items() if k in SPECS})
        self._check_topic(self.params)
        for name, spec in SPECS.items():
            if name in WITHOUT_EFFECT:
                value = spec.coerce(self._given.get(name, spec.default))
            else:
                value = _ros_value(self.params, name)
            node.declare_parameter(name, value, _descriptor(spec), ignore_override=True)

    def log_unused(self, later: str) -> None:
        """Tell of the values that were given in vain. Call once all topics exist but `later`."""
        logger = self._node.get_logger()
        if idle := ", ".join(name for name in WITHOUT_EFFECT if name in self._given):
            logger.info(f"Without effect, as this filter weighs its sensors by itself: {idle}.")
        excused = (*_IN_EVERY_CPP_DUMP, f"qos_overrides.{later}.subscription.")
        for name, value in self._given.items():
            if name in ALIASES and SPECS[name].coerce(value) != _ros_value(self.params, name):
                logger.warning(f"Ignoring {name}: {_TWINS[name]} is given too. Give only one.")
            elif not (self._node.has_parameter(name) or name.startswith(excused)):
                logger.warning(f"Ignoring a value: {self._describe_unknown(name)}.")

    def _check_topic(self, params: Params) -> None:
        try:
            self._node.resolve_topic_name(params.odom_topic or "none")
        except RuntimeError:
            name = params.odom_topic[:80]
            raise ParamError(f"odom_topic is {name!r}: set it to a name like /wheel/odom") from None

    def _describe_unknown(self, name: str) -> str:
        others = [known for known in self._node.get_parameters_by_prefix("") if known not in SPECS]
        if close := difflib.get_close_matches(name, others, n=1, cutoff=0.8):
            return f"there is no parameter {name!r}: the nearest is '{close[0]}'"
        return describe_unknown(name)

    def on_change(self, apply: Callable[[Params], None], lock: threading.RLock) -> None:
        """From now on, refuse an invalid value with the reason, and hand on a valid one."""

        # Humble has no callback for after a parameter is set, so this one validates and applies.
        def on_set(changes: list[Parameter]) -> SetParametersResult:
            values = {change.name: change.value for change in changes if change.name in SPECS}
            try:
                params = self._validated(values)
            except ParamError as error:
                return SetParametersResult(successful=False, reason=str(error))
            if params != self.params:  # which ends the calls that setting a twin brings
                self.params = params
                with lock:
                    apply(params)
                twins = [_TWINS[name] for name in values if name in _TWINS]
                self._node.set_parameters(
                    [Parameter(n, value=_ros_value(params, n)) for n in twins]
                )
            return SetParametersResult(successful=True)

        self._node.add_on_set_parameters_callback(on_set)

    def _validated(self, values: dict[str, Any]) -> Params:
        for name, value in values.items():
            if value is None:
                raise ParamError(f"{name} cannot be deleted: set it to {SPECS[name].expected}")
        params = self.params.updated(values)
        self._check_topic(params)
        for alias, (name, _) in ALIASES.items():
            if alias in values and SPECS[alias].coerce(values[alias]) != _ros_value(params, alias):
                raise ParamError(f"{alias} stands for {name}: set only one of them")
        return params
