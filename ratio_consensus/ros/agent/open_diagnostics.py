"""What /diagnostics says of an open fleet's agent and its links."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from ...agent.open.machine import OpenMachine
from ...agent.open.reports import FRESH
from .diagnostics import diagnostic_entry


def diagnose(
    machine: OpenMachine, input_problem: str | None, dropped: int, now: float
) -> DiagnosticArray:
    """Return one entry for the agent and one for each link that it hears."""
    name, reading, presence = machine.spec.name, machine.reading, machine.health.presence
    level, text = DiagnosticStatus.WARN, "joining"
    values: dict[str, object] = {}
    if presence is not None:
        doubts = [f"agent {other!r} {cause}" for other, cause in presence.refused.items()]
        if input_problem or presence.input != FRESH:
            doubts.insert(0, f"input: {input_problem or presence.input}")
        if machine.health.network_problem and len(presence.group) < 2:
            doubts.append(machine.health.network_problem)
        if presence.problem:
            level = DiagnosticStatus.ERROR
            text = "; ".join([presence.problem, *(d for d in doubts if d not in presence.problem)])
        elif doubts:
            text = "; ".join(doubts)
        elif presence.view:
            level, text = DiagnosticStatus.OK, f"running in a group of {len(presence.group)}"
        values = {
            "view": presence.view,
            "round": presence.round,
            "group": ", ".join(presence.group),
            "gone": "; ".join(f"{other} {cause}" for other, cause in presence.gone.items()),
        }
    values["dropped messages"], values["rejected inputs"] = dropped, reading.rejected
    age = "none yet" if reading.value is None else f"{now - reading.taken_at:.1f}"
    values["input age in seconds"] = age
    entries = [diagnostic_entry(name, "", level, text, values)]
    for _, _, link in machine.links:
        if link.is_alive and not link.beat.closes:
            values = {
                "delivery": f"{link.delivery:.2f}",
                "round trip in seconds": f"{link.round_trip:.3f}",
                "seconds since heard": f"{now - link.heard_at:.1f}",
            }
            suffix, text = f": link from {link.beat.name}", "ok" if link.listed else "not in use"
            entries.append(diagnostic_entry(name, suffix, DiagnosticStatus.OK, text, values))
    return DiagnosticArray(status=entries)
