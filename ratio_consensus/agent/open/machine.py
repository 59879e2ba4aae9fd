"""The state machine of an open fleet's agent: its parts, and the order in which they act.

A link is alive while messages come over it. The agent lists its links in its *link-state record*,
which spreads to all others. From all the records it works out its group, and gives that to the
rounds. Neighbours are known by their ids here, because discovery doesn't give their names.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from ...protocol.certificate import Vector
from ...protocol.records import SPEAKS_TABLES, LinkState, LinkStates
from ..history import History
from ..ids import agent_id
from ..machine import INFO, Hints, Notice, Snapshot, StateMachine
from ..spec import QUANTITY, AgentSpec, reshaped
from .calls import Calls
from .channels import Channels, Reason
from .failure_detector import FailureDetector
from .group import Group
from .health import Health
from .inferred_settings import InferredSettings
from .latest_input import LatestInput
from .links import Links, enlist, is_usable
from .messages import Beat, Envelope
from .pace import USUAL_DEGREE, Pace
from .peer_selection import PeerSelector
from .record_pacing import RecordPacing
from .round_base import Rounds
from .rounds.sizes import is_fetched
from .rounds.steps import Steps
from .rounds.tables import Phase
from .rounds.timed import TimedRounds
from .session_order import SessionOrder
from .timing import Timing
from .view_rounds.mixing import MixingRounds
from .view_rounds.tree import TreeRounds


class OpenMachine(StateMachine):
    """Its work is `Outgoing`s of `Envelope`s to agent ids, `Notice`s, and all in `reports`."""

    def __init__(
        self, spec: AgentSpec, incarnation: int, now: float, history: History | None = None
    ) -> None:
        """For steps, `history` has the sessions that this process has had before."""
        super().__init__(spec, now)
        assert spec.pace.live is not None
        incarnation |= SPEAKS_TABLES
        self.incarnation = incarnation
        self._began = now
        self._timing = timing = Timing(spec.pace.timeout, spec.pace.period)
        self._pace = Pace(timing)
        own = LinkState(incarnation, 0, spec.name, spec.pace.live.interval, reads_waves=True)
        self._records = records = LinkStates(own)
        self.links = Links(timing)
        self.reading = LatestInput(spec, now, self._emit)
        self._channels = channels = Channels(records, self.links, timing, self._emit, now)
        channels.share_settings(spec.shared_settings)
        channels.place = lambda: self._rounds.place
        self.budget = channels.budget
        self._group = Group(records, spec.rules.tree, spec.pace.live.quorum)
        parts = (self.links, channels, self.reading, timing, self._emit)
        self._on_views = (TreeRounds if spec.rules.tree else MixingRounds)(spec, *parts)
        self.session_order = SessionOrder(spec, history or History())
        channels.sessions_ahead = self.session_order.tell
        self._on_tables = (
            Steps(self.session_order, now, spec, own, *parts)
            if spec.members
            else TimedRounds(spec, own, *parts)
        )
        self._rounds: Rounds = self._on_tables if spec.rules.tree else self._on_views
        self._calls = Calls(timing)
        self._selector = PeerSelector(agent_id(spec.name), self._calls, timing, incarnation)
        self.health = Health(
            records,
            self.links,
            self._group,
            self._rounds,
            self.reading,
            self.budget,
            self._pace,
            timing,
            now,
            self._emit,
        )
        self._inferred = InferredSettings(spec, self.links, timing, now)
        self._pacing = RecordPacing(records, channels, timing, not spec.rules.tree, now)
        self._tend_at = self._grew_at = now
        #: When to tell the rounds next that the graph is still, unless it changes before.
        self._still_at = math.inf

    def advance(self, now: float) -> None:
        """Do all that is due."""
        self._excuse_lateness(now)
        if now >= self._tend_at:
            self._tend(now)
        if now >= self._pacing.spread_at:
            self._pacing.spread(now)
        if now >= self._channels.due:
            self._channels.advance(now)
        if now >= self._pacing.view_at:
            self._follow_records(now)
        if now >= self._rounds.due:
            self._rounds.advance(now)
        self._plan(now)

    def receive(self, source: str, message: Envelope, now: float) -> None:
        """Take a message that came from the agent id `source`."""
        self._excuse_lateness(now)
        body = message.body
        link = self.links.find(source, message.incarnation)
        if isinstance(body, Beat):
            self._hear(source, link, message, body, now)
        elif link is not None and link.is_alive:
            link.count(message.number, now)
            rounds = self._rounds
            too_old = self._timing.too_old(link.clock.round_trip)
            delay = self._time_message(source, link, message, now)
            if rounds is self._on_views or (
                delay < too_old and self._on_tables.peers.accepts(message.incarnation, link)
            ):
                offset = 0.0 if message.stamp is None else link.clock.offset
                rounds.receive(source, message.incarnation, body, offset, now)
            if rounds.due <= now:
                rounds.advance(now)
        self._plan(now)

    def note_piece(self, source: str, incarnation: int, number: int, now: float) -> None:
        """Learn that `source` has sent a piece of a long message, or a request for pieces.

        The `incarnation` and the `number` are those of that message.
        """
        for sender, link in self.links.alive(source):
            link.heard_at = link.piece_at = now
            if link.clock.round_trip < self._on_tables.margin:  # Nobody waits for a slow robot.
                self._on_tables.congestion.piece_at = now
            if sender == incarnation:  # It isn't lost, even if the rest of it is never fetched.
                link.count(number, now)

    @property
    def last_decided(self) -> int:
        """The last round on a table whose decision the agent has."""
        return self._on_tables.last_decided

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
        """Take an input. An agent that had no shape or `frame` takes those of its first."""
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
        """Stop counting the input. The agent only relays until it gets the next."""
        self.reading.withdraw(cause)

    def step(
        self, value: Vector, is_list: bool, timeout: float, now: float, dimensions: str = ""
    ) -> bool:
        """For an agent `with_steps`: take a step, whose `StepEnded` comes among the work.

        With an empty `value` the agent sits the step out.
        """
        assert isinstance(self._on_tables, Steps)
        self._excuse_lateness(now)
        if value:
            if not self.offer(value, now, is_list=is_list, frame=dimensions):
                return False
            value = self.reading.value or ()
        self._on_tables.step(value, timeout, now)
        self._plan(now)
        return True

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
        """Describe the agent's state, for diagnostics."""
        reading = self.reading
        presence = self.health.presence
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
        self._pace.see(len(ids))
        if not self._rounds.number:  # The first round may have to wait longer now.
            self._pacing.set_view_time(now)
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
        # `due` is never in the past. Otherwise each waiting message would seem to follow a pause.
        due = min(self._tend_at, self._pacing.plan(now), self._channels.due, self._rounds.due)
        self.due = max(now, due)

    def _tend_soon(self, now: float) -> None:
        self._excuse_lateness(now)
        self._tend_at = min(self._tend_at, now)
        self.due = min(self.due, now)

    def _excuse_lateness(self, now: float) -> None:
        """If the agent was paused, don't blame its neighbours for the silence."""
        if (lateness := now - self.due) > self._timing.hiccup:
            self.links.excuse(lateness, now)
            self._calls.excuse(lateness)
            self._rounds.excuse(lateness, now)
            self._tend_at = self.due = now

    def _hear(
        self, source: str, link: FailureDetector | None, message: Envelope, beat: Beat, now: float
    ) -> None:
        """Take a heartbeat: update its link and the records, and tell the parts that need it."""
        incarnation = message.incarnation
        number = message.number
        fleet = self._channels.fleet
        if agent_id(beat.name) != source or incarnation == self.incarnation:
            return
        is_new = link is None or not link.is_alive
        if link is None:
            if (link := self.links.open(source, incarnation, beat, number, now)) is None:
                return
            self._on_tables.note_arrival(source, incarnation, now)
        if not link.is_alive and link.is_behind(number):
            link.count_from(number)  # The highest number that came may have been damaged.
        before = link.beat
        was_peer = not is_new and self._is_peer(link)
        link.count(number, now)
        is_latest = link.take(beat, number, self.incarnation, now) and link.is_alive
        if beat.fleet == fleet:
            self._records.merge(beat.records)
            if record := self._records.find(incarnation):
                link.reads_waves = record.reads_waves
            if left := {record.incarnation for record in beat.records if record.has_left}:
                self._on_tables.forget(left, now)
            self._rounds.locate(source, incarnation, beat.place, now)
        if not is_latest:
            return
        if beat.hears == self.incarnation:
            self.session_order.hear(link, now)
        is_wanted = is_usable(link, fleet)
        if link.listed and not is_wanted:
            link.listed = 0
            self._records.declare(heard=self.links.listed())
        elif is_wanted and not link.listed and incarnation not in self._records.held:
            enlist(link)  # It is the only way to hear of the sender.
            self._records.declare(heard=self.links.listed())
        has_changed = (
            beat.calls != before.calls
            or beat.closes != before.closes
            or beat.fleet != before.fleet
            or beat.shared_settings != before.shared_settings
        )
        if is_new or has_changed:
            self._channels.hurry(source, now)
        is_peer = self._is_peer(link)
        if is_new or has_changed or is_peer != was_peer:
            self._tend_at = now
            self._on_tables.peers.refresh()
        if is_wanted and self._on_tables.peers.accepts(incarnation, link):
            self._on_tables.progress.hear(source, incarnation)
            self._on_tables.meet(source, beat.name, incarnation, is_peer and not was_peer, now)
        self._channels.hear(source, beat, now)
        self._note_delay(source, link, now - beat.stamp - link.clock.offset, now)
        if self._on_tables.phase is not Phase.RESTING:
            self._on_tables.due = now

    def _time_message(
        self, source: str, link: FailureDetector, message: Envelope, now: float
    ) -> float:
        """Learn from the delay of a round's message, and return it, or 0 if it says nothing."""
        if message.stamp is None:
            return 0.0
        body = message.body
        delay = link.clock.take_stamp(message.stamp, now)
        if link.piece_at > now - delay and is_fetched(body):
            return 0.0  # It took that long because it is long.
        self._note_delay(source, link, delay, now)
        return delay

    def _note_delay(self, source: str, link: FailureDetector, delay: float, now: float) -> None:
        congestion = self._on_tables.congestion
        congestion.note(source, delay, now)
        if link.clock.is_settled:
            self._pace.note_delay(congestion.delay, now)

    def _is_peer(self, link: FailureDetector) -> bool:
        return link.is_mutual and is_usable(link, self._channels.fleet)

    def _tend(self, now: float) -> None:
        """Give up silent links, and update the record, the channels and the log to match."""
        links = self.links
        group = self._group
        channels = self._channels
        # Few links show that the fleet is sparse, but many may only show that this agent is a hub.
        degree = USUAL_DEGREE if self.spec.selects_peers else min(len(channels), USUAL_DEGREE)
        self._pace.update(self._calls.share_in_range(now), degree, now)
        self._tend_at = min(now + self._timing.tending, links.expire(now, channels))
        conclusion = self._rounds.conclusion
        has_results = conclusion is not None and conclusion.cause is None
        self._change_settings(self._inferred.follow(self.spec, has_results, now), now)
        channels.hops = self._inferred.hops
        worst = group.view.dearest if group.view else 0
        links.judge(channels.fleet, group.incarnations, set(group.in_use.values()), worst)
        self._records.declare(heard=links.listed())
        if self._records.is_settled:
            self._records.forget(now - self._timing.lasting)
        channels.keep(self._wanted(now), now)
        if now >= self._still_at:
            self._still_at = now + self._timing.memory
            self._on_tables.note_still_graph()
        self._on_tables.follow_links(now)
        self.health.review(now)

    def _wanted(self, now: float) -> dict[str, Reason]:
        """Return the ids to send to, each with the reason."""
        wanted = {}
        answering = set()
        spec = self.spec
        for peer_id, _, link in self.links:
            if link.beat.calls and (link.is_alive or now - link.heard_at < self._timing.memory):
                wanted[peer_id] = Reason.CALLED
            if self._is_peer(link):
                answering.add(peer_id)
        for name in spec.outputs:
            wanted[agent_id(name)] = Reason.NAMED if name in spec.inputs else Reason.ONE_WAY
        last = self._rounds.conclusion
        present = frozenset(map(agent_id, last.present if last else ()))
        if spec.selects_peers:
            chosen = self._selector.choose(now, answering, self._group, present)
            wanted.update(dict.fromkeys(sorted(chosen), Reason.PICKED))
        called = [each for each, why in wanted.items() if why in (Reason.NAMED, Reason.PICKED)]
        self._calls.follow(called, answering, now)
        self._calls.note_round(present, self._rounds.concluded_round_began)
        return wanted

    def _follow_records(self, now: float) -> None:
        """Work the group out again, and start, stop or inform the rounds."""
        group = self._group
        self._pacing.view_at = math.inf
        before = group.incarnations
        group.update(self._channels.fleet, now - self._began)
        self._still_at = now + self._timing.timeout
        if group.incarnations != before:
            self._grew_at = now
            self.health.note_change(now)
        if group.view is not None and self.spec.rules.tree:
            self._switch(self._on_tables if group.view.speaks_tables else self._on_views, now)
        rounds = self._rounds
        # A lone agent waits longer. It may be about to meet a fleet, whose round numbers it needs.
        patience = self._timing.settling if len(group.incarnations) > 1 else self._timing.timeout
        start = now if rounds.number else self._grew_at + patience
        has_no_shape = not self.spec.value and not self.spec.members
        has_no_part = group.is_ousted or group.is_too_large or has_no_shape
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
        """Change to another kind of rounds, which goes on from the same round number."""
        if (before := self._rounds) is not rounds:
            before.stop(now)
            rounds.number = before.number
            rounds.inherited = before.inherited
            self._rounds = self.health.rounds = rounds

    def _change_settings(self, spec: AgentSpec, now: float) -> None:
        """Use other shared settings. The agent then leaves its group and looks for a new one."""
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
        self._on_tables.peers.refresh()
        self._pacing.set_view_time(now)
        self._tend_soon(now)
