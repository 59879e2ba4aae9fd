"""One process of one agent, from its start to its result.

It first floods the roster (`protocol.roster`) in its statuses. With the roster complete it joins,
and its engine runs the protocol on the edges. If the roster changes, someone has restarted, and
it joins again. A single run ends in a decision or a `Failure`. Live rounds never fail: what would
end a single run is reported as a trouble until it has passed.
"""

from __future__ import annotations

from ..protocol.config import configure
from ..protocol.roster import Record, Roster, edge_problem, graph_of, roster_problem, tag_of
from ..result import OUT_OF_ITERATIONS, REFUSED, STALLED, agent_result
from ..scenario.qos import MAX_DEPTH, share_loss_problem
from .engines import Lockstep, Rounds
from .neighbours import Neighbour
from .reports import DECIDED, FAILED, JOINING, RUNNING, Failure, Outcome, Packet, Status, Trouble
from .spec import AgentSpec, differences


class Member:
    """Call `hear`, `receive`, `step` and `review`; publish packets, `outcomes` and `status`."""

    def __init__(self, spec: AgentSpec, incarnation: int, now: float) -> None:
        self.spec = spec
        self.fleet = tag_of(spec.terms)
        lockstep = spec.rules.protocol == "paper"
        self.engine = Lockstep(spec) if lockstep else Rounds(spec)
        self.neighbours = {
            name: Neighbour(now, lockstep) for name in sorted({*spec.inputs, *spec.outputs})
        }
        self.failure: Failure | None = None
        self.troubles: dict[str, Trouble] = {}
        #: Decided rounds, for the owner to take and publish.
        self.outcomes: list[Outcome] = []
        #: Whether the status should go out now, rather than with the next heartbeat.
        self.has_news = True
        #: Malformed and foreign messages, which the owner counts.
        self.dropped = 0
        #: The least QoS depth of its edges, which `paper` checks once the diameter is known.
        self.history = MAX_DEPTH
        self.sent = dict.fromkeys(spec.outputs, 0)
        self.round_began = now
        record = Record(0, incarnation, tuple(spec.inputs), tuple(spec.outputs), spec.weight > 0)
        self._roster = Roster(spec.name, record)
        self._known = tag_of(self._roster.records)
        self._lacking: list[str] = []
        self._size = 1
        self._held: str | None = "is starting"
        self._problem: str | None = None
        self._began = self._advanced = now
        self._round = (0, 0)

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
        """Whether nothing can change this process's result any more."""
        return self.phase == FAILED or (self.phase == DECIDED and self.spec.pace.live is None)

    def hold(self, reason: str | None, now: float) -> None:
        """Stay off the roster for `reason`, so that nobody can begin. None lets the agent in."""
        if reason != self._held:
            self._held, self.has_news = reason, True
            self._roster_changed(now)

    def hear(self, status: Status, now: float) -> None:
        """Take the status of a neighbour, or of a process with this agent's own name."""
        name, record = self.spec.name, self._roster.records[self.spec.name]
        is_elder = status.uptime > now - self._began
        if status.agent == name:
            if is_elder and status.record.incarnation != record.incarnation and not status.failure:
                self.fail(Failure(REFUSED, f"another process already runs agent {name!r}"))
            return
        neighbour = self.neighbours[status.agent]
        is_over = status.phase == DECIDED and self.spec.pace.live is None
        if is_over and status.roster != self.engine.roster:
            return  # It lingers from a run that this process had no part in.
        was_behind = self._out_neighbour_is_behind()
        neighbour.take_status(status, name, now)
        neighbour.conflict = self._conflict(status, record)
        self.has_news |= self._out_neighbour_is_behind() and not was_behind
        if self.has_ended:
            return
        if self.spec.pace.live is None:
            if neighbour.conflict:
                self.fail(Failure(REFUSED, f"agent {status.agent!r} {neighbour.conflict}"))
            elif status.failure and (neighbour.seen_working or not is_elder):
                self.fail(status.failure)
        is_source = status.agent in self.spec.inputs and not neighbour.conflict
        if is_source and self._roster.merge(status.records):
            self._known, self.has_news = tag_of(self._roster.records), True
            self._roster_changed(now)

    def receive(self, source: str, number: int, packet: Packet, now: float) -> None:
        """Take the `number`th packet that an in-neighbour has published on its edge."""
        self.neighbours[source].take_packet(number, now)
        if not self.failure:
            self.engine.receive(source, packet)
            self._follow_engine(now)

    def step(self, now: float) -> list[tuple[str, int, Packet]]:
        """Run one iteration if there is one to run. Return (target, number, packet) triples."""
        core, pace = self.engine.core, self.spec.pace
        if core is None or self.failure:
            return []
        informed = () if core.decision is None else set(self.sent) - set(self.uninformed())
        before = core.iteration
        packets = self.engine.step(informed)
        if core.iteration > before:
            self._advanced = now
        self._follow_engine(now)
        if pace.live is None and core.iteration > pace.max_iterations:
            reason = f"not every agent had stopped at max_iterations, {pace.max_iterations}"
            self.fail(Failure(OUT_OF_ITERATIONS, reason))
            return []
        numbered = []
        for target, packet in packets:
            self.sent[target] += 1
            numbered.append((target, self.sent[target], packet))
        return numbered

    def start_next_round(self, now: float) -> None:
        """Begin the next live round, if this one is decided."""
        if isinstance(self.engine, Rounds) and self.spec.pace.live and not self.failure:
            self.engine.start_next()
            self._follow_engine(now)

    def uninformed(self) -> list[str]:
        """Return the out-neighbours that haven't acknowledged this round's decision."""
        roster, number = self.engine.roster, self.engine.round
        names = [n for n in self.sent if not self.neighbours[n].has_decided(roster, number)]
        if self.has_ended:  # A process that has failed, or came after the run, can't use it.
            records = self._roster.records
            names = [name for name in names if self.neighbours[name].may_be(records.get(name))]
        return names

    def may_leave(self, now: float) -> bool:
        """Whether the run is over and no neighbour that is still there needs this agent."""
        if self.failure:
            return True
        patience = self.spec.pace.timeout
        return self.has_ended and all(
            self.neighbours[name].trouble(now, patience) for name in self.uninformed()
        )

    def waiting_for(self, now: float, patience: float) -> dict[str, str]:
        """Return who has held this agent up for `patience` seconds, and how."""
        causes = {}
        for name, neighbour in self.neighbours.items():
            if self.phase != RUNNING:
                neighbour.owed_since = None
            if cause := neighbour.trouble(now, patience):
                causes[name] = cause
        if self.spec.pace.live is None:  # One that only listens may leave once it has decided.
            for name in set(self.sent) - set(self.spec.inputs) - set(self.uninformed()):
                causes.pop(name, None)
        if self._held and now - self._began > patience and (self.spec.pace.live or not causes):
            causes[self.spec.name] = self._held
        # A cause further off reaches this agent as a neighbour's failure or trouble. Only if it
        # hasn't, in twice the time, is this agent's own guess the best there is.
        if not causes and now - self._advanced > 2 * (patience + self.spec.pace.period):
            if self.phase == JOINING:
                causes = dict.fromkeys(self._lacking, "has not been heard of, or can't reach here")
            elif self.phase == RUNNING:
                causes = dict.fromkeys(self.engine.awaited(), "has not sent the next iteration")
        return causes

    def review(self, now: float) -> None:
        """Apply the time-out. Call this a few times within each."""
        if self.has_ended:
            return
        timeout = self.spec.pace.timeout
        causes = self.waiting_for(now, timeout)
        if causes and self.spec.pace.live is None:
            self.fail(stalled(causes, timeout))
            return
        troubles = {name: Trouble(0, cause) for name, cause in causes.items()}
        if self._problem:
            troubles[self.spec.name] = Trouble(0, f"can't run: {self._problem}")
        for source, neighbour in self.neighbours.items():
            relayed = neighbour.status.troubles if neighbour.status and source not in causes else {}
            for name, (hops, cause) in relayed.items():
                # Hops grow as a stale trouble circles, so it dies out within the fleet's size.
                best = troubles[name].hops if name in troubles else self._size
                if hops + 1 < best and name != self.spec.name and self.phase != DECIDED:
                    troubles[name] = Trouble(hops + 1, cause)
        self.has_news |= troubles.keys() != self.troubles.keys()
        self.troubles = troubles

    def fail(self, failure: Failure) -> None:
        """End with no result, unless there already is one."""
        if not self.has_ended:
            self.failure, self.has_news = failure, True

    def status(self, now: float) -> Status:
        """Return the status to publish."""
        self.has_news = False
        engine, records = self.engine, self._roster.records
        shares_records = not self._held and self._out_neighbour_is_behind()
        return Status(
            agent=self.spec.name,
            record=records[self.spec.name],
            uptime=now - self._began,
            terms=self.spec.terms,
            phase=self.phase,
            known=self._known,
            records=records if shares_records else {},
            roster=engine.roster,
            round=engine.round,
            decided=engine.decided,
            iteration=engine.core.iteration if engine.core else 0,
            sent=dict(self.sent),
            received={name: self.neighbours[name].received for name in self.spec.inputs},
            lost={name: self.neighbours[name].lost for name in self.spec.inputs},
            dropped=self.dropped,
            troubles=self.troubles,
            failure=self.failure,
        )

    def _out_neighbour_is_behind(self) -> bool:
        statuses = (self.neighbours[name].status for name in self.sent)
        return any(status is None or status.known != self._known for status in statuses)

    def _conflict(self, status: Status, record: Record) -> str | None:
        name = self.spec.name
        if status.terms != self.spec.terms:
            return f"disagrees with {name!r} on {differences(status.terms, self.spec.terms)}"
        problem = edge_problem(name, record, status.agent, status.record)
        return problem and f"doesn't match: {problem}"

    def _roster_changed(self, now: float) -> None:
        self._advanced = now
        members, self._lacking = self._roster.members()
        self._size = len(members) + len(self._lacking)
        if self._lacking or self._held or self.failure:
            return
        roster = tag_of(members)
        if roster == self.engine.roster:
            return
        rules, graph = self.spec.rules, graph_of(members)
        self._problem = roster_problem(members, graph, rules.diameter)
        if not self._problem and rules.protocol == "paper":
            lead = graph.diameter_bound
            self._problem = share_loss_problem("reliable", "transient_local", self.history, lead)
        if not self._problem:
            self.engine.join(roster, configure(rules, graph, self.spec.name, self.spec.shares))
            self._follow_engine(now)
        elif self.spec.pace.live is None:
            self.fail(Failure(REFUSED, self._problem))

    def _follow_engine(self, now: float) -> None:
        engine, spec = self.engine, self.spec
        while engine.finished:
            number, value, core = engine.finished.pop(0)
            result = agent_result(core, spec.is_list, now - self.round_began)
            self.outcomes.append(
                Outcome(spec.name, self.fleet, engine.roster, number, value, spec.weight, result)
            )
            self.has_news = True
        if self._round != (engine.roster, engine.round):
            self._round = (engine.roster, engine.round)
            self.round_began = self._advanced = now


def stalled(causes: dict[str, str], timeout: float) -> Failure:
    """Return the failure of a run that waited in vain for these agents."""
    return Failure(STALLED, f"{sentence(causes)} (time-out {timeout:g} s)", tuple(causes))


def sentence(causes: dict[str, str]) -> str:
    """Put agents and what is wrong with them into words."""
    return "; ".join(f"agent {name!r} {cause}" for name, cause in causes.items())
