"""The state machine of an open fleet's agent: its parts, and the order in which they act.

Messages keep links alive. Links make the agent's record, records make its group, and the group's
view is handed to the rounds. Neighbours are known by their ids here, since discovery has no names.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from ...protocol.certificate import Vector
from ...protocol.records import SPEAKS_TABLES, LinkState, LinkStates
from ..ids import agent_id
from ..machine import INFO, Hints, Notice, Snapshot, StateMachine
from ..spec import QUANTITY, AgentSpec, reshaped
from .channels import BEATS, Channels
from .failure_detector import FailureDetector
from .group import Group
from .health import Health
from .inferred_settings import InferredSettings
from .lateness import Lateness
from .latest_input import LatestInput
from .links import Links, enlist, is_usable
from .messages import Beat, Envelope
from .peer_selection import PeerSelector
from .record_pacing import RecordPacing
from .rounds.base import Rounds
from .rounds.mixing import MixingRounds
from .rounds.routes import Routes
from .rounds.steps import Steps
from .rounds.timed import TimedRounds
from .rounds.tree import TreeRounds

#: In time-outs, like all that follow: the time that a new fleet is given to stop growing.
_COLD_START = 1 / 4
#: How long a caller that has fallen silent is still answered, and an idle record kept.
_CALLER_KEPT, _RECORD_KEPT = 5, 2
#: Beyond its link's round trips, a message this late is dropped: it lay in a frozen agent's socket.
_STALE = 1 / 2


class OpenMachine(StateMachine):
    """Its work is `Outgoing`s of `Envelope`s to agent ids, `Notice`s, and all in `reports`."""

    def __init__(self, spec: AgentSpec, incarnation: int, now: float) -> None:
        super().__init__(spec, now)
        assert spec.pace.live is not None
        incarnation |= SPEAKS_TABLES
        self.incarnation, self._began, self._timeout = incarnation, now, spec.pace.timeout
        self._records = LinkStates(LinkState(incarnation, 0, spec.name, spec.pace.live.interval))
        self.links = Links(self._timeout)
        self.reading = LatestInput(spec, now, self._emit)
        self._channels = Channels(self._records, self.links, self._timeout, self._emit)
        self._channels.share_settings(spec.shared_settings)
        self._channels.place = lambda: self._rounds.place
        self._group = Group(self._records, spec.rules.tree, spec.pace.live.quorum)
        self._lateness = Lateness(self._timeout)
        self._routes = Routes(self.links, self._channels, self._lateness)
        parts = (self._channels, self.reading, self._emit)
        self._on_views = (TreeRounds if spec.rules.tree else MixingRounds)(spec, *parts)
        self._on_tables = (Steps if spec.members else TimedRounds)(
            spec, incarnation, self._routes, *parts
        )
        self._rounds: Rounds = self._on_tables if spec.rules.tree else self._on_views
        self._selector = PeerSelector(agent_id(spec.name), self._timeout, incarnation)
        self.health = Health(
            self._records, self.links, self._group, self._rounds, self.reading, now, self._emit
        )
        self._inferred = InferredSettings(spec, self.links, now)
        self._pacing = RecordPacing(
            self._records, self._channels, self._timeout, not spec.rules.tree, now
        )
        self._tend_at = self._judge_at = self._grew_at = now

    def advance(self, now: float) -> None:
        """Do all that is due."""
        self._excuse_lateness(now)
        if now >= self._tend_at:
            self._tend(now)
        if now >= self._pacing.spread_at:
            self._tend_at = min(self._tend_at, self._pacing.spread(now))
        if now >= self._pacing.view_at:
            self._follow_records(now)
        if now >= self._rounds.due:
            self._rounds.advance(now)
        self._plan(now)

    def receive(self, source: str, message: Envelope, now: float) -> None:
        """Take a message that came from the agent id `source`."""
        self._excuse_lateness(now)
        incarnation, number, body, stamp = message
        link = self.links.find(source, incarnation)
        if isinstance(body, Beat):
            self._hear(source, link, message, body, now)
        elif link is not None and link.is_alive:
            link.count(number, now)
            rounds, clock = self._rounds, link.clock
            offset, transit = 0.0, 0.0
            if stamp is not None:
                offset = min(clock.offset, now - stamp)
                transit = now - stamp - offset
            if rounds is self._on_views or (
                transit < _STALE * self._timeout + 3 * clock.round_trip + 2 * self._lateness.usual
                and self._routes.accepts(incarnation, link)
            ):
                rounds.receive(source, incarnation, body, offset, now)
            if rounds.due <= now:
                rounds.advance(now)
        self._plan(now)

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
        """Take an input. The first gives its shape and `frame` to an agent that infers those."""
        size = max(1, len(value)) if self._inferred.infers_shape else len(self.spec.value)
        if not self.reading.offer(value, size, now, age, max_age):
            return False
        self.reading.convention.change(convention)
        if self._inferred.infers_shape:
            self._inferred.infers_shape = False
            is_list = size > 1 if is_list is None else is_list
            spec = self.spec if frame is None else replace(self.spec, frame=frame)
            self._change_settings(reshaped(spec, size, is_list, is_rotation), now)
        return True

    def withdraw(self, cause: str, now: float) -> None:
        """Relay until the next input."""
        self.reading.withdraw(cause)

    def step(
        self, value: Vector, is_list: bool, timeout: float, now: float, dimensions: str = ""
    ) -> bool:
        """For an agent `with_steps`: take a step, whose `StepEnded` comes among the work."""
        assert isinstance(self._on_tables, Steps)
        self._excuse_lateness(now)
        if is_taken := self.offer(value, now, is_list=is_list, frame=dimensions):
            assert self.reading.value is not None
            self._on_tables.step(self.reading.value, timeout, now)
            self._plan(now)
        return is_taken

    def cancel_step(self, last: int, now: float) -> None:
        """Take back a step whose caller has stopped waiting. `last` is the last that it got."""
        assert isinstance(self._on_tables, Steps)
        self._on_tables.cancel(last, now)
        self._plan(now)

    def finish(self, now: float) -> None:
        """Take no more steps. The snapshot's `may_leave` says when the peers have the last."""
        assert isinstance(self._on_tables, Steps)
        self._on_tables.finish(now)
        self._plan(now)

    def leave(self, now: float) -> None:
        """Tell the fleet, so that it needn't wait for the time-out."""
        if self._records.own.has_left:
            return
        self._records.declare(heard=(), has_left=True)
        self._rounds.stop(now)
        self._channels.say_goodbye(now)
        self.health.say_goodbye(now)
        self.due = math.inf

    def snapshot(self, now: float) -> Snapshot:
        """Describe the state."""
        reading, presence = self.reading, self.health.presence
        input_at = None if reading.value is None else reading.taken_at
        details = {
            "dropped messages": self._dropped,
            **self._input_details(reading.rejected, input_at, now),
        }
        return Snapshot(
            self.health.diagnose(details),
            self.health.diagnose_links(now),
            reading.value,
            input_at,
            problem=presence.problem if presence else None,
            group=self._group.ids,
            may_leave=isinstance(self._on_tables, Steps) and not self._on_tables.is_needed,
            is_name_taken=bool(presence and presence.problem and not presence.group),
        )

    def explain(self, hints: Hints) -> None:
        """Use `hints` in messages from now on."""
        self.health.hints = hints

    def see(self, ids: Collection[str], now: float) -> None:
        """Take the ids of the agents that discovery lists."""
        self._selector.see(ids)
        self._tend_soon(now)

    def round_trip(self, peer_id: str) -> float:
        """Return the seconds within which most answers come from a neighbour, or 0 if unknown."""
        return max([link.clock.round_trip for _, link in self.links.alive(peer_id)], default=0.0)

    def set_neighbours(self, names: Iterable[str] | None, now: float) -> None:
        """Have two-way links to `names` from now on, or with None, pick neighbours."""
        self._use(self.spec.with_neighbours(names))
        self._tend_soon(now)

    def set_weight(self, weight: float) -> None:
        """Use `weight` from the next round on."""
        self._use(replace(self.spec, weight=weight))
        self.reading.weight = weight

    def _use(self, spec: AgentSpec) -> None:
        self.spec = self._on_views.spec = self._on_tables.spec = spec

    def _emit(self, work: object) -> None:
        self._work.append(work)

    def _plan(self, now: float) -> None:
        self.health.follow_rounds(now)
        # Never in the past, or each message of a backlog would show the same pause again.
        self.due = max(now, min(self._tend_at, self._pacing.plan(now), self._rounds.due))

    def _tend_soon(self, now: float) -> None:
        self._excuse_lateness(now)
        self._tend_at = min(self._tend_at, now)
        self.due = min(self.due, now)

    def _excuse_lateness(self, now: float) -> None:
        """An agent that was paused has heard nobody, and that is no fault of theirs."""
        if self._lateness.is_held_up(lateness := now - self.due):
            self.links.excuse(lateness, now)
            self._selector.excuse(lateness)
            if self._lateness.note(lateness, now):
                self._rounds.excuse(lateness, now)
            self._tend_at = self.due = now

    def _hear(
        self, source: str, link: FailureDetector | None, message: Envelope, beat: Beat, now: float
    ) -> None:
        incarnation, number, *_ = message
        if agent_id(beat.name) != source or incarnation == self.incarnation:
            return
        is_new = link is None or not link.is_alive
        link = link or self.links.open(source, incarnation, beat, number, now)
        if link is None:
            return
        if not link.is_alive and link.is_behind(number):
            link.count_from(number)  # The highest number that came may have been damaged.
        before, was_mutual = link.beat, link.is_mutual and not is_new
        link.count(number, now)
        is_prompt = now >= self._lateness.stale_until
        is_latest = link.take(beat, number, self.incarnation, now, is_prompt) and link.is_alive
        if beat.fleet == self._channels.fleet:
            self._records.merge(beat.records)
            if left := {record.incarnation for record in beat.records if record.has_left}:
                self._on_tables.forget(left, now)
                self._pacing.hurry(now)  # A goodbye is passed on at once.
            self._rounds.locate(source, incarnation, beat.place, now)
        if not is_latest:
            return
        is_wanted = is_usable(link, self._channels.fleet)
        if link.listed and not is_wanted:
            link.listed = 0
            self._records.declare(heard=self.links.listed())
        elif is_wanted and not link.listed and incarnation not in self._records.held:
            enlist(link)  # It is the only way to hear of the sender.
            self._records.declare(heard=self.links.listed())
        if is_new or (beat.calls, beat.fleet, beat.shared_settings) != (
            before.calls,
            before.fleet,
            before.shared_settings,
        ):
            self._channels.hurry(source, now)
            self._tend_at = now
        elif link.is_mutual != was_mutual:
            self._tend_at = now
        if is_wanted and self._routes.accepts(incarnation, link):
            if not was_mutual:
                self._routes.update(self.spec)
            self._on_tables.meet(source, beat.name, incarnation, link.is_mutual > was_mutual, now)
        self._channels.answer(source, beat, now)

    def _tend(self, now: float) -> None:
        links, group, channels = self.links, self._group, self._channels
        overdue = links.expire(now, channels)
        conclusion = self._rounds.conclusion
        has_results = conclusion is not None and conclusion.cause is None
        self._change_settings(self._inferred.follow(self.spec, has_results, now), now)
        channels.hops = self._inferred.hops
        if now >= self._judge_at:
            self._judge_at = now + self._timeout / BEATS / 2
            worst = group.view.dearest if group.view else 0
            links.judge(channels.fleet, group.incarnations, set(group.in_use.values()), worst)
        self._records.declare(heard=links.listed())
        if self._records.is_settled:
            self._records.forget(now - _RECORD_KEPT * self._timeout)
        channels.keep(self._wanted(now), now)
        self._tend_at = channels.tend(now, overdue)
        self._lateness.review(now)
        self._on_tables.follow_links(now)
        self.health.review(now)

    def _wanted(self, now: float) -> dict[str, bool]:
        """Return the ids to send to, and for each whether to ask for a link back."""
        wanted, answering = {}, set()
        for peer_id, _, link in self.links:
            kept = _CALLER_KEPT * max(self._timeout, link.beat.period)
            if link.beat.calls and (link.is_alive or now - link.heard_at < kept):
                wanted[peer_id] = False
            if is_usable(link, self._channels.fleet):
                answering.add(peer_id)
        wanted.update({agent_id(name): name in self.spec.inputs for name in self.spec.outputs})
        if self.spec.selects_peers:
            chosen = self._selector.choose(now, answering, self._group, self._rounds.conclusion)
            wanted.update(dict.fromkeys(sorted(chosen), True))
        return wanted

    def _follow_records(self, now: float) -> None:
        group, self._pacing.view_at = self._group, math.inf
        before = group.incarnations
        group.update(self._channels.fleet, now - self._began)
        if group.incarnations != before:
            self._grew_at = now
            self.health.note_change(now)
        if group.view is not None and self.spec.rules.tree:
            self._switch(self._on_tables if group.view.speaks_tables else self._on_views, now)
        rounds = self._rounds
        # An agent that is alone may yet be about to meet a fleet that is far into its rounds.
        patience = _COLD_START if len(group.incarnations) > 1 else 1
        start = now if rounds.number else self._grew_at + patience * self._timeout
        has_no_part = group.is_ousted or group.is_too_large or not self.spec.value
        if has_no_part or (group.problem and rounds is self._on_views):
            rounds.stop(now)
        elif rounds is self._on_tables:
            if isinstance(rounds, TimedRounds):
                rounds.begin_at(start)
            rounds.adopt(group.view, now)
        elif now >= start or rounds.inherited:
            rounds.adopt(group.view, now)
        else:
            self._pacing.set_view_time(start)

    def _switch(self, rounds: Rounds, now: float) -> None:
        """Go over to another kind of rounds, with the same count."""
        if (before := self._rounds) is not rounds:
            before.stop(now)
            rounds.number, rounds.inherited = before.number, before.inherited
            self._rounds = self.health.rounds = rounds

    def _change_settings(self, spec: AgentSpec, now: float) -> None:
        if spec.shared_settings == self.spec.shared_settings:
            return
        if (quantity := spec.shared_settings.get(QUANTITY)) not in (
            None,
            self.spec.shared_settings.get(QUANTITY),
        ):
            self._emit(Notice(INFO, f"this agent's value is averaged with the others' {quantity}"))
        self._rounds.stop(now)
        self._use(spec)
        self._channels.share_settings(spec.shared_settings)
        for peer_id, _, link in self.links:
            link.listed = 0
            self._channels.hurry(peer_id, now)
        self._records.declare(heard=())
        self._records.settle(now)
        self._records.forget()
        self._pacing.set_view_time(now)
        self._tend_soon(now)
