"""A fixed fleet's member: one incarnation of one agent, from its start to its result.

The member first floods the roster (see `protocol.roster`) in its status messages. When the roster
is complete, it joins, and its engine runs the protocol on the edges. A change in the roster means
that some agent has restarted, so the member joins again. It believes another process only once that
has answered it (see `answers`).

A single run ends in a decision or a `Failure`. Live rounds don't fail on a time-out. A problem that
would end a single run is reported as a *holdup* for as long as it lasts.
"""

from __future__ import annotations

from collections.abc import Set

from ...result import OUT_OF_ITERATIONS, REFUSED, agent_result
from ..reports import (
    DECIDED,
    FAILED,
    JOINING,
    RUNNING,
    Failure,
    Holdup,
    Outcome,
    Packet,
    State,
    Status,
)
from ..spec import AgentSpec
from .answers import Answers
from .engines import Finished, PaperEngine, RobustEngine
from .holdups import BEHIND, UNHEARD_OF, nearest, stalled
from .joining import Joining
from .neighbours import NeighbourTable


class Member:
    """Ties the roster, the neighbours and the rounds together. `FixedMachine` says when it acts."""

    def __init__(self, spec: AgentSpec, incarnation: int, now: float) -> None:
        self.spec = spec
        self.settings_tag = spec.fleet
        self.engine = PaperEngine(spec) if spec.rules.protocol == "paper" else RobustEngine(spec)
        self.neighbours = NeighbourTable(spec, now)
        self.failure: Failure | None = None
        self.holdups: dict[str, Holdup] = {}
        #: The number of messages that were dropped, because they were malformed or of another
        #: fleet.
        self.dropped = 0
        self.round_began = now
        self._joining = Joining(spec, incarnation)
        self._answers = Answers()
        self._appeared: set[str] = set()
        self._sent = dict.fromkeys(spec.outputs, 0)
        self._reports: list[Outcome | State] = []
        self._began = self._advanced = self._last_appearance = now
        self._round = self._acknowledged = (0, 0)
        self._is_changed = True

    @property
    def phase(self) -> str:
        """One of JOINING, RUNNING, DECIDED and FAILED."""
        if self.failure:
            return FAILED
        if self.engine.core is None:
            return JOINING
        return RUNNING if self.engine.core.decision is None else DECIDED

    @property
    def has_ended(self) -> bool:
        """Whether nothing can change this incarnation's result any more."""
        return self.phase == FAILED or (self.phase == DECIDED and self.spec.pace.live is None)

    @property
    def has_news(self) -> bool:
        """Whether the status should be sent now, without waiting for the next heartbeat.

        A decision needs a status to acknowledge it, unless the next round has begun. That round's
        packets acknowledge it too.
        """
        return self._is_changed or (self.phase == DECIDED and self._acknowledged != self._round)

    def hold(self, reason: str | None, now: float) -> None:
        """Stay off the roster for `reason`, so that no agent can begin. None lets this one join."""
        if self._joining.hold(reason):
            self._roster_changed(now)

    def see_history(self, depth: int) -> None:
        """Note the smallest QoS depth of the edges. Call this before joining."""
        self._joining.history = depth

    def see(self, ids: Set[str], now: float) -> None:
        """Note the fleet's agents that discovery lists. A new one prolongs the wait."""
        if self.phase == JOINING and not ids <= self._appeared:
            self._appeared |= ids
            self._advanced = self._last_appearance = now

    def hear(self, status: Status, now: float) -> None:
        """Take the status of a neighbour, or of another incarnation with this agent's own name."""
        name = self.spec.name
        record = self._joining.record
        if status.agent == name and status.record.incarnation == record.incarnation:
            return
        self._is_changed |= self._answers.note(status)
        is_running = self._is_running(status)
        is_elder = status.uptime > now - self._began
        if status.agent == name:
            if is_running and is_elder and not status.failure:
                self.fail(Failure(REFUSED, f"another process already runs agent {name!r}"))
            return
        is_over = status.phase == DECIDED and self.spec.pace.live is None
        if is_over and status.roster != self.engine.roster:
            return  # The sender is left over from a run that this incarnation had no part in.
        listens = name in (*status.record.inputs, *status.record.outputs)
        can_answer = listens and status.answers is not None
        if not self.neighbours[status.agent].admits(status, is_running, can_answer, now):
            return
        was_behind = self.neighbours.any_lacks(self._joining.known)
        neighbour = self.neighbours.hear(status, record, now)
        self._is_changed |= self.neighbours.any_lacks(self._joining.known) and not was_behind
        if self.has_ended:
            return
        if self.spec.pace.live is None:
            # An agent with our settings that lacks our edge never hears us, so it can't answer.
            lacks_edge = not listens and status.shared_settings == self.spec.shared_settings
            if neighbour.conflict and (is_running or lacks_edge):
                self.fail(Failure(REFUSED, f"agent {status.agent!r} {neighbour.conflict}"))
            elif status.failure and is_running and (neighbour.seen_working or not is_elder):
                self.fail(status.failure)
        is_source = status.agent in self.spec.inputs and not neighbour.conflict
        if is_source and self._joining.merge(status.records):
            self._roster_changed(now)

    def receive(self, source: str, number: int, packet: Packet, now: float) -> None:
        """Take the `number`th packet that an in-neighbour has published on its edge."""
        neighbour = self.neighbours[source]
        rosters = (self.engine.roster, neighbour.status and neighbour.status.roster)
        if self.phase == JOINING or packet.roster in rosters:  # Any other may come from a bag.
            neighbour.take_packet(packet.roster, number, now)
        if not self.failure:
            self.engine.receive(source, packet)
            self._follow_engine(now)

    def step(self, now: float, is_next_due: bool = False) -> list[tuple[str, int, Packet]]:
        """Run one iteration if there is one to run. Return (target, number, packet) triples.

        If the next round is due, no decision is sent, since that round's packets carry it.
        """
        core = self.engine.core
        pace = self.spec.pace
        if core is None or self.failure:
            return []
        informed = set(self._sent) if is_next_due or core.decision is not None else set()
        if informed and not is_next_due:
            informed -= set(self.uninformed())
        before = core.iteration
        packets = self.engine.step(informed)
        if core.iteration > before:
            self._advanced = now
        self._follow_engine(now)
        if pace.live is None and self._is_out_of_iterations():
            reason = f"not every agent had stopped at max_iterations, {pace.max_iterations}"
            self.fail(Failure(OUT_OF_ITERATIONS, reason))
            return []
        numbered = []
        for target, packet in packets:
            self._sent[target] += 1
            numbered.append((target, self._sent[target], packet))
        return numbered

    def start_next_round(self, now: float) -> None:
        """Begin the next live round, if this one is decided."""
        if isinstance(self.engine, RobustEngine) and self.spec.pace.live and not self.failure:
            self.engine.start_next()
            self._follow_engine(now)

    def uninformed(self) -> list[str]:
        """Return the out-neighbours that haven't acknowledged this round's decision."""
        names = self.neighbours.undecided(self.engine.roster, self.engine.round)
        if self.has_ended:
            # Don't wait for a neighbour that has failed or has restarted since the run. It can't
            # use the decision.
            records = self._joining.records
            names = [name for name in names if self.neighbours[name].may_be(records.get(name))]
        return names

    def may_leave(self, now: float) -> bool:
        """Whether the run is over and no neighbour that is still there needs this agent."""
        if self.failure:
            return True
        patience = self.spec.pace.timeout
        return self.has_ended and all(
            self.neighbours[name].holdup(now, patience) for name in self.uninformed()
        )

    def waiting_for(self, now: float, patience: float) -> dict[str, str]:
        """Return the agents that have held this one up for `patience` seconds, with the causes."""
        if self.phase != RUNNING:
            self.neighbours.forgive()
        causes = self.neighbours.causes(now, patience)
        if self.spec.pace.live is None:
            # A neighbour that only listens to this agent may leave once it has decided, so its
            # silence is no fault.
            for name in set(self._sent) - set(self.spec.inputs) - set(self.uninformed()):
                causes.pop(name, None)
        if (
            self._joining.held
            and now - self._began > patience
            and (self.spec.pace.live or not causes)
        ):
            causes[self.spec.name] = self._joining.held
        # A fault further away normally arrives as a neighbour's failure or holdup. If none has
        # arrived in twice the time, blame the agents that this one is waiting for.
        if not causes and now - self._advanced > 2 * (patience + self.spec.pace.period):
            if self.phase == JOINING:
                causes = dict.fromkeys(self._joining.lacking, UNHEARD_OF)
            elif self.phase == RUNNING:
                causes = dict.fromkeys(self.engine.awaited(), BEHIND)
        return causes

    def review(self, now: float, advice: str | None = None) -> None:
        """Check for a time-out, and update the holdups. Call this a few times per `timeout`."""
        if self.has_ended:
            return
        timeout = self.spec.pace.timeout
        if self.spec.pace.live is None and now - self._last_appearance <= timeout:
            return  # More agents may be started, and the latest may not have found us yet.
        causes = self.waiting_for(now, timeout)
        if causes and self.spec.pace.live is None:
            self.fail(stalled(causes, timeout, advice))
            return
        relayed = [] if self.phase == DECIDED else self.neighbours.relayed(but=causes)
        if self._joining.problem:
            causes[self.spec.name] = f"can't run: {self._joining.problem}"
        elif self._is_out_of_iterations():
            causes[self.spec.name] = f"is past max_iterations, {self.spec.pace.max_iterations}"
        holdups = nearest(causes, relayed, self.spec.name, self._joining.size)
        self._is_changed |= holdups.keys() != self.holdups.keys()
        self.holdups = holdups

    def fail(self, failure: Failure) -> None:
        """End with no result, unless there already is one."""
        if not self.has_ended:
            self.failure = failure
            self._is_changed = True

    def status(self, now: float) -> Status:
        """Return the status to publish."""
        self._is_changed = False
        if self.phase == DECIDED:
            self._acknowledged = self._round
        engine = self.engine
        records = self._joining.records
        shares_records = not self._joining.held and self.neighbours.any_lacks(self._joining.known)
        return Status(
            agent=self.spec.name,
            record=records[self.spec.name],
            uptime=now - self._began,
            shared_settings=self.spec.shared_settings,
            phase=self.phase,
            known=self._joining.known,
            records=records if shares_records else {},
            roster=engine.roster,
            round=engine.round,
            decided=engine.decided,
            iteration=engine.core.iteration if engine.core else 0,
            sent=dict(self._sent),
            received={name: self.neighbours[name].received for name in self.spec.inputs},
            lost={name: self.neighbours[name].lost for name in self.spec.inputs},
            dropped=self.dropped,
            holdups=self.holdups,
            failure=self.failure,
            answers=self._answers.incarnations,
        )

    def take_reports(self) -> list[Outcome | State]:
        """Return the outcomes, and the states of a watched engine, since the last call."""
        reports = self._reports
        self._reports = []
        return reports

    def _is_running(self, status: Status) -> bool:
        """Whether the sender of a status has shown that it knows of this incarnation."""
        own = self._joining.record.incarnation
        if status.answers is not None:
            return status.has_answered(own)
        # Releases before 0.3.0 list no answers, but their part in the roster shows the same. A
        # predecessor's record may outbid ours once. Only a running twin does it again.
        if status.agent == self.spec.name:
            return self._joining.outbids[status.record.incarnation] > 1
        held = status.records.get(self.spec.name)
        return status.known == self._joining.known or (held is not None and held.incarnation == own)

    def _is_out_of_iterations(self) -> bool:
        core = self.engine.core
        return core is not None and core.iteration > self.spec.pace.max_iterations

    def _roster_changed(self, now: float) -> None:
        self._advanced = self._last_appearance = now
        self._is_changed = True
        place = self._joining.place(self.engine.roster)
        if self.failure:
            return
        if place:
            self.engine.join(*place)
            self._follow_engine(now)
        elif self._joining.problem and self.spec.pace.live is None:
            self.fail(Failure(REFUSED, self._joining.problem))

    def _follow_engine(self, now: float) -> None:
        engine = self.engine
        for report in engine.take_reports():
            self._reports.append(
                self._outcome(report, now) if isinstance(report, Finished) else report
            )
        if self._round != (engine.roster, engine.round):
            self._round = (engine.roster, engine.round)
            self.round_began = self._advanced = now

    def _outcome(self, finished: Finished, now: float) -> Outcome:
        return Outcome(
            agent=self.spec.name,
            settings_tag=self.settings_tag,
            roster=self.engine.roster,
            round=finished.round,
            input=finished.input,
            weight=self.spec.weight,
            result=agent_result(finished.core, self.spec.is_list, now - self.round_began),
        )
