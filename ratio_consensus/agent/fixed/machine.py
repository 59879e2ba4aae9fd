"""The state machine of an agent in a fixed fleet. It decides when its `Member` acts.

`take_work` returns these items: an `Outgoing` packet for one out-neighbour; a `Status` for every
neighbour and for any other process with this agent's name; an `Outcome`; a `State`, while the agent
is watched; and a `Notice` for the log.
"""

from __future__ import annotations

from collections.abc import Set
from math import inf

from ...protocol.certificate import Vector, input_problem
from ..machine import (
    ERROR,
    INFO,
    LONG_SILENCE,
    WARNING,
    Diagnosis,
    Notice,
    Outgoing,
    Snapshot,
    StateMachine,
)
from ..reports import DECIDED, JOINING, RUNNING, NumberedPacket, Status
from ..spec import AgentSpec
from . import holdups
from .member import Member

#: Seconds between heartbeats. The shorter time applies while an agent joins or leaves, when a lost
#: heartbeat delays the others most.
_HEARTBEAT = 1.0
_QUICK_HEARTBEAT = 0.4
#: Two rounds are at least `_LEAST_WAIT` seconds apart, and one call runs at most `_BURST` steps.
#: Without these limits, a call might never return.
_LEAST_WAIT = 1e-4
_BURST = 100
_LONGEST_BACK_OFF = 0.25
#: Seconds to wait after the recorder is seen. DDS may tell the recorder of the match later than it
#: tells the publisher, and the first packets would then be missing from the bag.
_RECORDER_GRACE = 0.3
_FIRST_NOTICE = 5.0
_NOTICE_INTERVAL = 10.0


class FixedMachine(StateMachine):
    """One incarnation of an agent. With `await_recorder`, it joins only after `see_recorder`."""

    def __init__(
        self, spec: AgentSpec, incarnation: int, now: float, await_recorder: bool = False
    ) -> None:
        super().__init__(spec, now)
        #: Only tests read this from outside. A driver uses `snapshot`.
        self.member = Member(spec, incarnation, now)
        self._input: Vector | None = None
        self._input_at: float | None = None
        self._rejected_inputs = 0
        self._is_paper = spec.rules.protocol == "paper"
        self._tick = self.member.engine.tick
        self._tick_is_due = False
        self._round = (0, 0)
        self._next_beat = self._next_notice = self._next_rejection = now
        self._next_tick = self._next_round = inf
        self._recorded_from = inf if await_recorder else now

    @property
    def has_ended(self) -> bool:
        """Whether no result will come any more: after a single run, or a failure."""
        return self.member.has_ended

    def advance(self, now: float) -> None:
        """Run an iteration, send a heartbeat or begin a round, if any of them is due."""
        if now >= self._next_tick:
            self._tick_is_due = True
            # Count from the planned time, so that a late call doesn't lower the rate.
            self._next_tick += self._tick
            if (behind := now - self._next_tick) >= 0:
                # The host is too busy for this rate. Executors run timers before subscriptions, so
                # wait longer, or no packets would be read.
                self._next_tick = now + self._tick + min(2 * behind, _LONGEST_BACK_OFF)
        if now >= self._next_beat:
            self._beat(now)
        else:
            self._follow(now)

    def receive(self, source: str, message: NumberedPacket | Status, now: float) -> None:
        """Take a packet, or the status of a neighbour or of another process with this name."""
        member = self.member
        spec = self.spec
        if isinstance(message, Status):
            if source == spec.name or source in member.neighbours:
                member.hear(message, now)
        elif (message.settings_tag, message.size) != (member.settings_tag, len(spec.value)):
            self.drop(f"the edge from {source!r}", "it belongs to another fleet")
        elif source in spec.inputs:
            member.receive(source, message.number, message.packet, now)
        self._follow(now)

    def offer(
        self,
        value: Vector,
        now: float,
        age: float = 0.0,
        is_list: bool | None = None,
        frame: str | None = None,
        is_rotation: bool = False,
        convention: str = "",
        max_age: float | None = None,
    ) -> bool:
        """Take the input for the rounds to come. Warn and return False if it can't be used."""
        if problem := input_problem(value, len(self.spec.value), self.spec.rules.tolerance):
            self._rejected_inputs += 1
            if now >= self._next_rejection:
                self._next_rejection = now + _HEARTBEAT
                self._warn(f"input rejected: {problem}")
            return False
        self.member.engine.offer(value)
        if self._input_at is None:
            # An agent with no input stays off the roster. The next heartbeat lets it join, so send
            # that now.
            self._next_beat = self.due = min(now, self.due)
        self._input = value
        self._input_at = now - age
        return True

    def leave(self, now: float) -> None:
        """Do nothing. A fixed fleet waits for a missing agent even if it left cleanly."""

    def snapshot(self, now: float) -> Snapshot:
        """Describe the state."""
        member = self.member
        return Snapshot(
            self._diagnose(now),
            [(source, self._diagnose_link(source, now)) for source in self.spec.inputs],
            self._input,
            self._input_at,
            problem=holdups.sentence(member.waiting_for(now, LONG_SILENCE)) or None,
            lacks_someone=bool(member.neighbours.causes(now, LONG_SILENCE)),
            round_began=member.round_began if member.phase == RUNNING else None,
            failure=member.failure,
            may_leave=member.may_leave(now),
        )

    def drop(self, where: str, why: object) -> None:
        """Count a message that can't be used, and put the count in the agent's status too."""
        super().drop(where, why)
        self.member.dropped = self._dropped

    def watch(self, is_watched: bool) -> None:
        """Say whether anyone wants the state after each iteration."""
        self.member.engine.watch(is_watched)

    def see(self, ids: Set[str], now: float) -> None:
        """Note the ids of the fleet's agents that discovery lists, neighbours or not."""
        self.member.see(ids, now)

    def see_history(self, depth: int) -> None:
        """Note the smallest QoS depth of the edges. Call this before the first `advance`."""
        self.member.see_history(depth)

    def see_recorder(self, now: float) -> None:
        """Note that the recorder has subscribed to all of the agent's topics."""
        self._recorded_from = min(self._recorded_from, now + _RECORDER_GRACE)

    def _diagnose(self, now: float) -> Diagnosis:
        member = self.member
        engine = self.member.engine
        hints = self._hints
        level = INFO
        text = member.phase
        if member.failure:
            level = ERROR
            text = member.failure.reason
        elif member.holdups:
            causes = {other: holdup.cause for other, holdup in member.holdups.items()}
            level = ERROR
            text = holdups.sentence(causes) + holdups.advised(causes, hints.network_problem)
        elif member.phase == JOINING:
            level = WARNING
            text = ". ".join(filter(None, (text, hints.network_problem)))
        if problem := hints.input_problem:
            level, text = ERROR, f"{problem}; {text}" if level == ERROR else problem
        details = {
            "phase": member.phase,
            "round": engine.round,
            "iteration": engine.core.iteration if engine.core else 0,
            "dropped messages": self._dropped,
        }
        if self.spec.pace.live:
            details.update(self._input_details(self._rejected_inputs, self._input_at, now))
        return Diagnosis(level, text, details)

    def _diagnose_link(self, source: str, now: float) -> Diagnosis:
        neighbour = self.member.neighbours[source]
        level, text = (WARNING, "waiting") if neighbour.status is None else (INFO, "ok")
        if cause := neighbour.holdup(now, self.spec.pace.timeout):
            level = ERROR
            text = holdups.sentence({source: cause})
        details = {
            "received": neighbour.received,
            "lost": neighbour.lost,
            "seconds since heard": f"{now - neighbour.heard_at:.1f}",
        }
        return Diagnosis(level, text, details)

    def _beat(self, now: float) -> None:
        member = self.member
        if member.phase == JOINING:
            member.hold(self._reason_to_hold(now), now)
        member.review(now, self._hints.network_problem)
        self._follow(now, is_beat=True)
        in_transit = member.phase == JOINING or member.has_ended
        period = min(_QUICK_HEARTBEAT if in_transit else _HEARTBEAT, self.spec.pace.timeout / 5)
        self._next_beat = now + period
        self._set_due()
        self._say_who_is_awaited(now)

    def _follow(self, now: float, is_beat: bool = False) -> None:
        """Run the steps and begin the rounds that are possible now, and queue their reports."""
        member = self.member
        for _ in range(_BURST):
            self._follow_round(now)
            if self._can_step():
                self._step(now)
            elif now >= self._next_round and member.phase == DECIDED:
                member.start_next_round(now)
            else:
                break
        else:
            self._next_tick = now + _LEAST_WAIT
        self._work += member.take_reports()
        if is_beat or member.has_news:
            self._work.append(member.status(now))
        if not self._needs_ticks():
            self._next_tick = inf
        elif self._next_tick == inf:
            self._next_tick = now + self._tick
        self._set_due()

    def _set_due(self) -> None:
        next_round = self._next_round if self.member.phase == DECIDED else inf
        self.due = min(self._next_beat, self._next_tick, next_round)

    def _follow_round(self, now: float) -> None:
        engine = self.member.engine
        if self._round != (engine.roster, engine.round):
            self._round = (engine.roster, engine.round)
            self._tick_is_due = True
            if live := self.spec.pace.live:
                self._next_round = now + max(live.interval, _LEAST_WAIT)

    def _needs_ticks(self) -> bool:
        member = self.member
        if self._is_paper:
            return member.phase == RUNNING and (self.spec.pace.period > 0 or self._can_step())
        return member.phase == RUNNING or (member.phase == DECIDED and bool(member.uninformed()))

    def _can_step(self) -> bool:
        member = self.member
        unpaced = self.spec.pace.period == 0 and member.phase == RUNNING
        if self._is_paper:
            is_time = unpaced or (self._tick_is_due and member.phase == RUNNING)
            return is_time and not member.engine.awaited()
        has_news = member.engine.has_news() and not member.failure
        return self._tick_is_due or has_news or (unpaced and not member.engine.awaited())

    def _step(self, now: float) -> None:
        if not self._tick_is_due:
            self._next_tick = now + self._tick
        self._tick_is_due = False
        settings_tag = self.member.settings_tag
        size = len(self.spec.value)
        for target, number, packet in self.member.step(now, now >= self._next_round):
            self._work.append(Outgoing(target, NumberedPacket(settings_tag, number, size, packet)))

    def _reason_to_hold(self, now: float) -> str | None:
        live = self.spec.pace.live
        if now < self._recorded_from:
            return "lacks a subscriber on its edges: a neighbour or the recorder"
        if live and not live.use_initial_values and self._input_at is None:
            return self._hints.no_input
        return None

    def _say_who_is_awaited(self, now: float) -> None:
        member = self.member
        if member.has_ended or now < self._next_notice:
            return
        causes = member.waiting_for(now, _FIRST_NOTICE)
        causes.update({name: holdup.cause for name, holdup in member.holdups.items()})
        if causes:
            self._next_notice = now + _NOTICE_INTERVAL
            self._warn(holdups.waiting(causes, self._hints.network_problem or self._hints.advice))

    def _warn(self, text: str) -> None:
        self._work.append(Notice(WARNING, text))
