"""The group that an agent finds itself in, and whether rounds can run in it."""

from __future__ import annotations

from collections.abc import Mapping

from ...protocol.graph import Graph
from ...protocol.records import UNCONTESTED, LinkStates
from ...protocol.view import MAX_VIEW, View, component, ousted, view_of
from ..ids import agent_id


class Group:
    """What the link-state records said of the group when `update` was last called.

    A *twin* is another process with the same name. Of two twins, the younger is left out.
    """

    def __init__(self, records: LinkStates, is_tree: bool, quorum: int) -> None:
        self._records = records
        self._is_tree = is_tree
        self._quorum = quorum
        self._twins: set[int] = set()
        #: None for an incarnation that has lost its name to a twin.
        self.view: View | None = None
        #: Whether that twin is known to be alive, and isn't just this agent's previous run.
        self.is_ousted = False
        #: Why no round can run, if none can.
        self.problem: str | None = None
        self.incarnations: frozenset[int] = frozenset()
        self.ids: frozenset[str] = frozenset()
        #: The neighbours on the view's trees, by id.
        self.in_use: Mapping[str, int] = {}
        #: The names that two living processes have.
        self.doubled: set[str] = set()

    def update(self, fleet: int, uptime: float) -> None:
        """Work the group out. If it has a twin, the agent puts its own age in its record."""
        own = self._records.own
        found = component(self._records.held, own.incarnation)
        twins = {p for p, record in found.items() if record.name == own.name} - {own.incarnation}
        if twins - self._twins or not twins:
            self._records.declare(age=uptime if twins else UNCONTESTED)
        self._twins = twins
        losers = ousted(found, self.incarnations)
        self.doubled = {
            winner.name for p, winner in losers.items() if min(winner.age, found[p].age) >= 0
        }
        self.ids = frozenset(agent_id(record.name) for record in found.values())
        self.is_ousted = own.incarnation in losers and losers[own.incarnation].age >= 0
        if own.incarnation in losers:
            self.view = None
            self.incarnations = frozenset()
            self.in_use = {}
            self.problem = f"another process already runs agent {own.name!r}, so this is left out"
            return
        if losers:
            found = component({p: r for p, r in found.items() if p not in losers}, own.incarnation)
        self.view = view = view_of(frozenset(found.values()), fleet, self._is_tree)
        self.incarnations = frozenset(found)
        size = len(found)
        self.in_use = {agent_id(n): view.incarnations[n] for n in view.tree_neighbours(own.name)}
        self.problem = None
        if self.is_too_large:
            self.problem = (
                f"{size} agents reach each other, and a view holds at most {MAX_VIEW}; "
                "split the fleet over namespaces"
            )
        elif size < self._quorum:
            who = "this agent is alone" if size == 1 else f"this group has {size} agents"
            self.problem = f"{who}, and the quorum is {self._quorum}"

    @property
    def is_too_large(self) -> bool:
        """Whether more agents reach each other than a view holds."""
        return len(self.incarnations) > MAX_VIEW

    def hangs_on(self, peer_id: str) -> bool:
        """Whether the group would fall apart without this agent's link with `peer_id`."""
        if self.view is None or peer_id not in self.in_use:
            return False
        link = {agent_id(self._records.own.name), peer_id}
        others = [ends for ends in self.view.costs if set(map(agent_id, ends)) != link]
        return Graph(self.view.incarnations, others).disconnection() is not None
