"""An agent's snapshot as a message for /diagnostics."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ...agent.machine import ERROR, INFO, WARNING, Snapshot
from ...version import VERSION

_LEVELS = {INFO: DiagnosticStatus.OK, WARNING: DiagnosticStatus.WARN, ERROR: DiagnosticStatus.ERROR}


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
