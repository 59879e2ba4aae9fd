"""What /diagnostics says of a fixed fleet's agent and its links."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ...agent.fixed.holdups import advised, sentence
from ...agent.fixed.machine import FixedMachine
from ...agent.reports import JOINING
from .edges import LinkEvents


def diagnostic_entry(
    name: str, suffix: str, level: bytes, text: str, values: Mapping[str, object]
) -> DiagnosticStatus:
    """Return one entry of the agent `name`."""
    return DiagnosticStatus(
        level=level,
        name=f"ratio_consensus: {name}{suffix}",
        message=text,
        hardware_id=name,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )


def diagnose(
    machine: FixedMachine, events: Mapping[str, LinkEvents], input_problem: str | None, now: float
) -> DiagnosticArray:
    """Return one entry for the agent and one for each incoming link."""
    member = machine.member
    name, engine = member.spec.name, member.engine
    entry = partial(diagnostic_entry, name)
    level, text = DiagnosticStatus.OK, member.phase
    if member.failure:
        level, text = DiagnosticStatus.ERROR, member.failure.reason
    elif member.holdups:
        causes = {other: holdup.cause for other, holdup in member.holdups.items()}
        level, text = DiagnosticStatus.ERROR, sentence(causes) + advised(causes, machine.cause)
    elif member.phase == JOINING:
        level, text = DiagnosticStatus.WARN, ". ".join(filter(None, (text, machine.cause)))
    if input_problem:
        text = f"{input_problem}; {text}" if level == DiagnosticStatus.ERROR else input_problem
        level = DiagnosticStatus.ERROR
    values = {
        "phase": member.phase,
        "round": engine.round,
        "iteration": engine.core.iteration if engine.core else 0,
        "dropped messages": member.dropped,
    }
    if machine.spec.pace.live:
        values["rejected inputs"] = machine.rejected_inputs
        age = "none yet" if machine.input_at is None else f"{now - machine.input_at:.1f}"
        values["input age in seconds"] = age
    entries = [entry("", level, text, values)]
    for source, link in events.items():
        neighbour = member.neighbours[source]
        level, text = DiagnosticStatus.OK, "ok"
        if link.incompatible or link.dead:
            level, text = (
                DiagnosticStatus.ERROR,
                "incompatible QoS" if link.incompatible else "dead",
            )
        elif cause := neighbour.holdup(now, member.spec.pace.timeout):
            level, text = DiagnosticStatus.ERROR, sentence({source: cause})
        elif link.late or neighbour.status is None:
            level, text = DiagnosticStatus.WARN, "late" if link.late else "waiting"
        values = {
            "received": neighbour.received,
            "lost": neighbour.lost,
            "deadlines missed": link.deadlines_missed,
            "seconds since heard": f"{now - neighbour.heard_at:.1f}",
        }
        entries.append(entry(f": link from {source}", level, text, values))
    return DiagnosticArray(status=entries)
