"""Joining a fixed fleet: collecting the roster, and finding the agent's place in its graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from ...protocol.config import AgentConfig, configure
from ...protocol.roster import Record, Roster, graph_of, roster_problem, tag_of
from ...scenario.qos import MAX_DEPTH, share_loss_problem
from ..spec import AgentSpec


class Joining:
    """The roster that one incarnation collects before it can run."""

    def __init__(self, spec: AgentSpec, incarnation: int) -> None:
        self._spec = spec
        #: The smallest QoS depth of the agent's edges. `paper` can't run if it is too small.
        self.history = MAX_DEPTH
        record = Record(0, incarnation, tuple(spec.inputs), tuple(spec.outputs), spec.weight > 0)
        self._roster = Roster(spec.name, record)
        #: The tag of all the records held.
        self.known = tag_of(self.records)
        #: The agents whose record hasn't arrived, and the number of agents known so far.
        self.lacking: list[str] = []
        self.size = 1
        #: `held` says why the agent doesn't share its records yet. `problem` says why a complete
        #: roster can't be run.
        self.held: str | None = "is starting"
        self.problem: str | None = None
        #: How often each other incarnation of this agent has outbid its record.
        self.outbids: Counter[int] = Counter()

    @property
    def records(self) -> Mapping[str, Record]:
        """All the records held."""
        return self._roster.records

    @property
    def record(self) -> Record:
        """This incarnation's own record."""
        return self.records[self._spec.name]

    def hold(self, reason: str | None) -> bool:
        """Stay off the roster for `reason`, or join it if that is None.

        Return whether the reason has changed.
        """
        before = self.held
        self.held = reason
        return before != reason

    def merge(self, records: Mapping[str, Record]) -> bool:
        """Take an in-neighbour's records. Return whether any was new."""
        if (rival := records.get(self._spec.name)) and rival > self.record:
            self.outbids[rival.incarnation] += 1
        if is_news := self._roster.merge(records):
            self.known = tag_of(self.records)
        return is_news

    def place(self, joined: int) -> tuple[int, AgentConfig] | None:
        """Return the roster's tag and this agent's configuration, if a new run can start.

        Return None if the roster is incomplete or faulty, if the agent is held back, or if the tag
        is `joined`, which it already runs under.
        """
        members, self.lacking = self._roster.members()
        self.size = len(members) + len(self.lacking)
        if self.lacking or self.held or (roster := tag_of(members)) == joined:
            return None
        spec = self._spec
        graph = graph_of(members)
        self.problem = roster_problem(members, graph, spec.rules.diameter)
        if not self.problem and spec.rules.protocol == "paper":
            lead = graph.diameter_bound
            self.problem = share_loss_problem("reliable", "transient_local", self.history, lead)
        if self.problem:
            return None
        return roster, configure(spec.rules, graph, spec.name, spec.shares)
