"""The simulator's world: the robots' own state machines, in virtual time on emulated links.

An edge's faults apply to all that crosses it, heartbeats included. Discovery is modelled as a list
of the running agents that takes a moment to grow, and keeps a killed one for as long as DDS does.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import Any

from ..agent.fixed.machine import FixedMachine
from ..agent.ids import agent_id
from ..agent.machine import Outgoing, StateMachine
from ..agent.open.machine import OpenMachine
from ..agent.reports import Status
from ..agent.spec import AgentSpec
from ..emulation import TimedFaults
from .virtual_time import LATENCY, VirtualTime

#: Seconds for discovery to see a change.
_DISCOVERY = 0.1
#: Seconds for which discovery still lists an agent that was killed.
_LEASE = 20.0


@dataclass(eq=False)
class SimulatedAgent:
    """One run of one agent."""

    machine: StateMachine
    #: Its own id, and the faults of its links by the id that they lead to.
    id: str
    links: dict[str, TimedFaults] = field(default_factory=dict)
    is_running: bool = True
    paused_until = 0.0
    alarm = math.inf


class World(VirtualTime):
    """Calls `on_report` with a process and each item of its work, but an open agent's messages."""

    def __init__(self, seed: int, on_report: Callable[[SimulatedAgent, Any], None]) -> None:
        super().__init__()
        #: The (source, target) ids between which nothing passes.
        self.cuts: set[tuple[str, str]] = set()
        self._random, self._on_report = Random(seed), on_report
        self._running: dict[str, list[SimulatedAgent]] = defaultdict(list)
        self._listed: dict[SimulatedAgent, None] = {}
        self._is_listing = False

    def start(self, spec: AgentSpec) -> SimulatedAgent:
        """Start a process, beside any other of its name."""
        process = SimulatedAgent(
            self.make_machine(spec, self._random.getrandbits(52)), agent_id(spec.name)
        )
        self._running[process.id].append(process)
        self._list(process, True)
        self._follow(process)
        return process

    def make_machine(self, spec: AgentSpec, number: int) -> StateMachine:
        """Return the state machine of a new incarnation."""
        return (OpenMachine if spec.pace.is_open else FixedMachine)(spec, number, self.now)

    def end(self, process: SimulatedAgent, is_clean: bool) -> None:
        """Stop a process, or kill it."""
        if is_clean:
            self.call(process, process.machine.leave)
        process.is_running = False
        self._running[process.id].remove(process)
        if not self._running[process.id]:
            del self._running[process.id]
        self.at(self.now + (0 if is_clean else _LEASE), self._list, process, False)

    def call(self, process: SimulatedAgent, action: Callable[..., object], *arguments: Any) -> None:
        """Call one of a machine's methods with `arguments` and the time, once it isn't paused."""
        if process.paused_until > self.now:
            self.at(process.paused_until, self.call, process, action, *arguments)
        elif process.is_running:
            action(*arguments, self.now)
            self._follow(process)

    def carry(
        self, sender: SimulatedAgent, target: str, message: Any
    ) -> Sequence[tuple[float, Any]]:
        """Return each copy of a message that reaches the id `target`, after its delay."""
        spec = sender.machine.spec
        if (faults := sender.links.get(target)) is None:
            faults = TimedFaults(spec.edge_to(target), spec.seed, spec.pace.period)
            sender.links[target] = faults
        return [(delay, message) for delay in faults.delays(self.now)]

    def _follow(self, process: SimulatedAgent) -> None:
        machine = process.machine
        for work in machine.take_work():
            if isinstance(work, Outgoing):
                if isinstance(machine, OpenMachine):
                    self._send(process, work.target, self.carry(process, *work))
                    continue
                # A fixed fleet's engine has applied the faults already.
                self._send(process, agent_id(work.target), [(0.0, work.message)])
            elif isinstance(work, Status):
                for target in map(agent_id, sorted({*machine.spec.inputs, *machine.spec.outputs})):
                    self._send(process, target, self.carry(process, target, work))
                self._send(process, process.id, [(0.0, work)])
            self._on_report(process, work)
        if machine.due < process.alarm:
            process.alarm = max(machine.due, self.now, process.paused_until)
            self.at(process.alarm, self._ring, process, process.alarm)

    def _ring(self, process: SimulatedAgent, time: float) -> None:
        if process.alarm == time and process.is_running:
            process.alarm = math.inf
            if process.paused_until <= self.now >= process.machine.due:
                process.machine.advance(self.now)
            self._follow(process)

    def _send(
        self, sender: SimulatedAgent, target: str, copies: Sequence[tuple[float, Any]]
    ) -> None:
        if (sender.id, target) not in self.cuts:
            machine = sender.machine
            source = sender.id if isinstance(machine, OpenMachine) else machine.spec.name
            for receiver in self._running.get(target, ()):
                for delay, message in copies if receiver is not sender else ():
                    when = self.now + LATENCY + delay
                    self.at(when, self.call, receiver, receiver.machine.receive, source, message)

    def _list(self, process: SimulatedAgent, is_listed: bool) -> None:
        if is_listed:
            self._listed[process] = None
        else:
            del self._listed[process]
        if not self._is_listing:
            self._is_listing = True
            self.at(self.now + _DISCOVERY, self._show_list)

    def _show_list(self) -> None:
        self._is_listing = False
        ids = frozenset(process.id for process in self._listed)
        for process in self._listed:
            if isinstance(process.machine, OpenMachine):
                self.call(process, process.machine.see, ids)
