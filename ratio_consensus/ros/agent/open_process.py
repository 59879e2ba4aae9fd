"""Spinning a process whose work is one agent of an open fleet."""

from __future__ import annotations

from collections.abc import Callable

from ..runtime.process import RosProcess
from .open_agent import OpenAgent


def spin_open(
    process: RosProcess, agent: OpenAgent, done: Callable[[], bool] = lambda: False
) -> None:
    """Run until told to stop or `done`, and say goodbye.

    An open agent can't know whom it lacks, so any new address restarts its process. It doesn't go
    back to its initial value then: it keeps an input that can't expire, or waits for the next.
    """
    machine = agent.machine
    if "input" in process.kept:
        machine.reading.value = None
        if process.kept["input"] and machine.spec.value:
            agent.offer(tuple(process.kept["input"]))
    try:
        process.spin_until(done)
    finally:
        assert machine.spec.pace.live is not None
        process.kept["input"] = None if machine.spec.pace.live.max_age else machine.reading.value
        agent.close()
