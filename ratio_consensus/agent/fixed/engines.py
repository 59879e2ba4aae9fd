"""Engines, which drive a core over real links. There is one for `paper` and one for `robust`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container
from typing import Any, NamedTuple

from ...emulation import EdgeEmulator
from ...protocol.certificate import Interval, Vector
from ...protocol.config import AgentConfig
from ...protocol.core import Core
from ...protocol.factory import make_core
from ...protocol.messages import Decision, Share, Sums
from ..reports import Packet, State, state_of
from ..spec import AgentSpec
from .recipients import Recipients

#: A neighbour may start under a roster that this agent doesn't have yet. So each edge keeps the
#: packets of up to this many rosters.
_ROSTERS_KEPT = 4
#: With `period: 0`, the seconds that `robust` waits for its in-neighbours before it goes on without
#: them.
_UNPACED_WAIT = 0.01


class Finished(NamedTuple):
    """A round that was decided, and the value that this agent put in."""

    round: int
    input: Vector
    core: Core


class Engine(ABC):
    """Runs the rounds of one incarnation.

    It enters each round of a roster at most once, and with one value, so that no input is counted
    twice.
    """

    _config: AgentConfig

    def __init__(self, spec: AgentSpec) -> None:
        self._spec = spec
        #: The longest time between two iterations, in seconds. A packet may trigger one sooner.
        self.tick = spec.pace.period or _UNPACED_WAIT
        #: The input of the next round to begin.
        self._value = self._input = spec.value
        self.roster = self.round = self.decided = 0
        self.core: Core | None = None
        self._is_watched = False
        self._reports: list[Finished | State] = []

    def offer(self, value: Vector) -> None:
        """Take the input for the rounds to come."""
        self._value = value

    def watch(self, is_watched: bool) -> None:
        """Say whether to report the state at the start, after each iteration and at the end."""
        self._is_watched = is_watched

    def take_reports(self) -> list[Finished | State]:
        """Return the rounds that were decided, and any watched states, since the last call."""
        reports = self._reports
        self._reports = []
        return reports

    def join(self, roster: int, config: AgentConfig) -> None:
        """Abandon any round under way, and start afresh with a new roster."""
        self.roster = roster
        self._config = config
        self.decided = 0
        self._enter(self.round + 1 if self._spec.pace.live else 1)

    @abstractmethod
    def receive(self, source: str, packet: Packet) -> None:
        """Take a packet from an in-neighbour."""

    @abstractmethod
    def awaited(self) -> list[str]:
        """Return the in-neighbours with nothing new for the next iteration."""

    def has_news(self) -> bool:
        """Whether the next iteration should run now, without waiting for its tick."""
        return False

    @abstractmethod
    def step(self, informed: Container[str]) -> list[tuple[str, Packet]]:
        """End one iteration and begin the next.

        Return (target, packet) pairs. The decision isn't sent to the out-neighbours in `informed`.
        """

    def _enter(self, number: int) -> None:
        self.round = number
        self._input = self._value
        self.core = make_core(self._config, self._input, self._spec.weight)

    def _collect(self, core: Core) -> None:
        if core.decision is not None and self.decided < self.round:
            self.decided = self.round
            self._show(core)
            self._reports.append(Finished(self.round, self._input, core))

    def _end_iteration(self, core: Core) -> None:
        if core.iteration:
            core.settle()
            self._collect(core)
        if core.decision is None:
            self._show(core)

    def _show(self, core: Core) -> None:
        if self._is_watched:
            self._reports.append(state_of(core, self.roster, self.round))

    def _fresh_emulators(self) -> dict[str, EdgeEmulator[Any]]:
        spec = self._spec
        return {target: EdgeEmulator(edge, spec.seed) for target, edge in spec.outputs.items()}


class PaperEngine(Engine):
    """Runs `paper`. An iteration ends only with that iteration's packet from every in-neighbour.

    The sender's emulator chooses which iteration's packet carries each share. So real latency
    changes how long a run takes, but not its result.
    """

    def __init__(self, spec: AgentSpec) -> None:
        super().__init__(spec)
        self._inbox: dict[str, dict[int, dict[int, list[Share]]]] = {s: {} for s in spec.inputs}
        self._emulators: dict[str, EdgeEmulator[Share]] = {}

    def join(self, roster: int, config: AgentConfig) -> None:
        """Start at iteration 0, with new emulators, so that the same seed gives the same run."""
        super().join(roster, config)
        self._emulators = self._fresh_emulators()

    def receive(self, source: str, packet: Packet) -> None:
        """Keep the packet until its iteration ends. A repeat changes nothing."""
        if not isinstance(packet.body, list):
            return
        if self.core and packet.roster == self.roster and packet.made < self.core.iteration - 1:
            return
        by_roster = self._inbox[source]
        by_roster.setdefault(packet.roster, {})[packet.made] = packet.body
        if len(by_roster) > _ROSTERS_KEPT:
            del by_roster[next(roster for roster in by_roster if roster != self.roster)]

    def awaited(self) -> list[str]:
        """Return the in-neighbours whose packet for the current iteration is missing."""
        if self.core is None or self.core.iteration == 0:
            return []
        due = self.core.iteration - 1
        return [s for s, held in self._inbox.items() if due not in held.get(self.roster, ())]

    def step(self, informed: Container[str]) -> list[tuple[str, Packet]]:
        """Advance if every packet is here.

        All agents decide in the same iteration, so no decision is sent.
        """
        core = self.core
        if core is None or core.decision is not None or self.awaited():
            return []
        turn = core.iteration
        if turn:
            for source, held in self._inbox.items():
                for share in held[self.roster].pop(turn - 1):
                    core.receive(source, share)
        self._end_iteration(core)
        packets = []
        for target, message in core.send():
            assert isinstance(message, Share)
            due = list(self._emulators[target].carry(turn, message))
            packets.append((target, Packet(self.roster, self.round, turn, turn, due)))
        return packets


class RobustEngine(Engine):
    """Runs `robust`, never waiting. A packet of a later round moves the agent into that round.

    No round can be decided without every agent. So under one roster, no agent falls more than one
    round behind. It can have missed only the decision of the round before, which every packet
    carries as `previous`.
    """

    _recipients: Recipients

    def __init__(self, spec: AgentSpec) -> None:
        super().__init__(spec)
        self._emulators: dict[str, EdgeEmulator[Packet]] = {}
        self._turns: dict[str, int] = {}
        self._previous: Interval | None = None
        self._heard: set[str] = set()
        #: The roster and turn of the newest packet from each in-neighbour.
        self._newest: dict[str, tuple[int, int]] = {}

    def join(self, roster: int, config: AgentConfig) -> None:
        """Start a round with a number that this incarnation hasn't used."""
        super().join(roster, config)
        self._emulators = self._fresh_emulators()
        self._turns = dict.fromkeys(self._spec.outputs, 0)
        self._previous = None

    def start_next(self) -> None:
        """Begin the next round, if this one is decided."""
        if self.core is not None and self.core.decision is not None:
            self._previous = self.core.decision
            self._enter(self.round + 1)

    def receive(self, source: str, packet: Packet) -> None:
        """Pass a packet of the current round to the core."""
        if self.core is None or packet.roster != self.roster or isinstance(packet.body, list):
            return
        if packet.round > self.round and self._spec.pace.live and isinstance(packet.body, Sums):
            if packet.previous is not None and packet.round == self.round + 1:
                self.core.decide(packet.previous)
                self._collect(self.core)
            self._previous = packet.previous
            self._enter(packet.round)
        if packet.round == self.round:
            roster, made = self._newest.get(source, (0, 0))
            # Only a newer packet counts as heard. Otherwise each duplicate would trigger another
            # step.
            if roster != packet.roster or packet.made > made:
                self._newest[source] = (packet.roster, packet.made)
                self._heard.add(source)
            self._recipients.hear(source, packet.body)
            self.core.receive(source, packet.body)
            self._collect(self.core)

    def awaited(self) -> list[str]:
        """Return the in-neighbours that haven't sent anything new since the last step.

        With `period: 0`, the next step runs as soon as this list is empty.
        """
        return [source for source in self._spec.inputs if source not in self._heard]

    def has_news(self) -> bool:
        """Whether there is a decision or a finished subtree to pass on."""
        return self.core is not None and self._recipients.has_news(self.core.decision is not None)

    def step(self, informed: Container[str]) -> list[tuple[str, Packet]]:
        """Run an iteration with whatever has arrived."""
        core = self.core
        if core is None:
            return []
        self._heard.clear()
        self._end_iteration(core)
        self._recipients.note_iteration(core.decision is not None)
        packets = []
        for target, message in core.send():
            assert isinstance(message, Sums | Decision)
            is_spared = isinstance(message, Decision) and target in informed
            if not is_spared and self._recipients.needs(target, message):
                turn = self._turns[target]
                self._turns[target] += 1
                packet = Packet(self.roster, self.round, turn, turn, message, self._previous)
                for due in self._emulators[target].carry(turn, packet):
                    packets.append((target, due._replace(released=turn)))
        return packets

    def _enter(self, number: int) -> None:
        super()._enter(number)
        self._recipients = Recipients(self._spec, self._config, self.tick)
