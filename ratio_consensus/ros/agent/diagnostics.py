"""An agent's snapshot as a message for /diagnostics."""

from __future__ import annotations

from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ...agent.machine import ERROR, INFO, WARNING, Snapshot
from ...version import VERSION
from ..runtime.entities import Entities

_LEVELS = {INFO: DiagnosticStatus.OK, WARNING: DiagnosticStatus.WARN, ERROR: DiagnosticStatus.ERROR}


class Diagnostics:
    """The publisher of the agent `name`."""

    def __init__(self, entities: Entities, name: str) -> None:
        self._node = entities.node
        self._name = name
        self._publisher = entities.publisher(DiagnosticArray, "/diagnostics", 10)

    def publish(self, take_snapshot: Callable[[], Snapshot]) -> None:
        """Publish the agent's state, if anyone subscribes."""
        if self._publisher.get_subscription_count():
            message = diagnose(self._name, take_snapshot())
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)


def diagnose(name: str, snapshot: Snapshot) -> DiagnosticArray:
    """Return one entry for the agent `name`, and one for each incoming link."""
    own = snapshot.agent._replace(details={**snapshot.agent.details, "version": VERSION})
    parts = [("", own), *((f": link from {s}", link) for s, link in snapshot.links)]
    entries = [
        DiagnosticStatus(
            level=_LEVELS[part.level],
            name=f"ratio_consensus: {name}{suffix}",
            message=part.text,
            hardware_id=name,
            values=[KeyValue(key=key, value=str(value)) for key, value in part.details.items()],
        )
        for suffix, part in parts
    ]
    return DiagnosticArray(status=entries)
