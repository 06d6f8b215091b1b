"""Findings and figures, on /diagnostics and in the log."""

import time
from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.serialization import serialize_message

from ..findings import FAULT, NOTE, WARNING, Finding
from .findings import FindingLog
from .outputs import Outputs

_LEVELS = {FAULT: DiagnosticStatus.ERROR, WARNING: DiagnosticStatus.WARN, NOTE: DiagnosticStatus.OK}


class Diagnostics:
    """One status under one name, so that an aggregator sees a finding clear and not go stale."""

    def __init__(self, node: Node, outputs: Outputs) -> None:
        self._node, self._publish = node, outputs.publisher(DiagnosticArray, "/diagnostics", 10)
        self._name = f"{node.get_fully_qualified_name().lstrip('/')}: orientation"
        self._log = FindingLog()

    def report(
        self, findings: Sequence[Finding], figures: Mapping[str, object], hardware_id: str
    ) -> None:
        first_of_code = {finding.code: finding for finding in reversed(findings)}
        findings = [finding for finding in findings if finding is first_of_code[finding.code]]
        self._write_log(findings)
        worst_first = sorted(findings, key=lambda finding: _LEVELS[finding.level], reverse=True)
        problems = [f"[{f.code}] {f.message}" for f in worst_first if f.level != NOTE]
        values = [(finding.code, finding.message) for finding in worst_first]
        values += [(key, str(value)) for key, value in figures.items()]
        status = DiagnosticStatus(
            level=_LEVELS[worst_first[0].level if findings else NOTE],
            name=self._name,
            message=" ".join(problems) or "OK",
            hardware_id=hardware_id,
            values=[KeyValue(key=key, value=value) for key, value in values],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publish(serialize_message(message))

    def _write_log(self, findings: Sequence[Finding]) -> None:
        logger = self._node.get_logger()
        for level, line in self._log.lines(findings, time.monotonic()):
            # rclpy ties a severity to the line of source that logs, so each needs its own.
            if level == FAULT:
                logger.error(line)
            elif level == WARNING:
                logger.warning(line)
            else:
                logger.info(line)
