"""The endpoint of an open agent: it packs envelopes and reports, and cuts up long messages."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from ..agent.ids import agent_id
from ..agent.machine import ERROR, Hints, Notice, Outgoing, Snapshot
from ..agent.open.machine import OpenMachine
from ..agent.open.reports import Contacts, Entry, OpenOutcome, Presence
from ..emulation import TimedFaults
from ..errors import WireError
from ..wire import links, open_documents
from ..wire.fragments import Fragments, label_of
from .endpoint import Endpoint
from .interface import Transport

#: In time-outs: how long a message in pieces may stand still, as in the queue of a slow channel.
_PATIENCE = 15
#: For each kind of report, the last part of its topic's name and the function that packs it.
_REPORTS: dict[type, tuple[str, Callable[[Any], bytes]]] = {
    Presence: ("presence", open_documents.pack_presence),
    Entry: ("entry", open_documents.pack_entry),
    OpenOutcome: ("result", open_documents.pack_outcome),
}


class OpenEndpoint(Endpoint[OpenMachine]):
    """An emulated fault strikes a whole message, before that is cut into pieces.

    The messages from an id for which `is_cut` holds are discarded.
    """

    def __init__(
        self, machine: OpenMachine, began: float, is_cut: Callable[[str], bool] = lambda _: False
    ) -> None:
        super().__init__(machine, began)
        self._is_cut = is_cut
        self._now = began
        self._fragments = Fragments(
            lambda target, piece: self.transport.send(target, piece),
            machine.round_trip,
            _PATIENCE * machine.spec.pace.timeout,
            may_repeat=lambda: machine.budget.spend_on_piece(self._now),
            last_decided=lambda: machine.last_decided,
        )
        self._faults: dict[str, TimedFaults] = {}
        self._contacts = frozenset[str]()
        self._listed: Collection[str] = ()
        self._has_namesake = False

    def connect(self, transport: Transport) -> None:
        """Use this transport from now on."""
        super().connect(transport)
        transport.prepare(self._contacts)

    @property
    def due(self) -> float:
        """When `advance` is next needed."""
        return min(super().due, self._fragments.due)

    def advance(self, now: float) -> None:
        """Do what is due."""
        self._now = now
        self._fragments.advance(now)
        super().advance(now)

    def receive(self, source: str, datagram: bytes, now: float) -> None:
        """Take a message, a piece of one, or a request for pieces."""
        self._now = now
        try:
            whole = self._fragments.receive(source, datagram, now)
            envelope = None if whole is None else links.unpack_envelope(whole)
        except WireError as error:
            self.drop(f"the link from {source}", error)
            return
        if self._is_cut(source):
            return
        if envelope is None:
            self.machine.note_piece(source, *label_of(datagram), now)
        else:
            self.machine.receive(source, envelope, now)

    def drop(self, where: str, why: object) -> None:
        """Count something that arrived and can't be used."""
        self.machine.drop(where, why)

    def see(self, ids: Collection[str], now: float) -> None:
        """Take the agents that are listed."""
        self._listed = ids
        self.machine.see(ids, now)

    def inspect(self, hints: Hints, now: float) -> None:
        """Add a clash of names, which keeps agents from meeting, or else where the agent looks."""
        spec = self.machine.spec
        had_namesake = self._has_namesake
        is_taken = self.machine.snapshot(now).is_name_taken
        self._has_namesake = self.transport.has_namesake() or is_taken
        is_alone = not set(self._listed) - {agent_id(spec.name)}
        if self._has_namesake:
            hints = hints._replace(network_problem=_advice_on(spec.name))
            if not had_namesake:
                self._notices.append(Notice(ERROR, _advice_on(spec.name)))
        elif is_alone and spec.settings["quorum"] > 1 and not hints.network_problem:
            hints = hints._replace(network_problem=self.transport.outlook())
        self.machine.explain(hints)

    def snapshot(self, now: float) -> Snapshot:
        """Describe the agent's state."""
        return self.machine.snapshot(now)._replace(has_namesake=self._has_namesake)

    def _send(self, work: Outgoing, now: float) -> None:
        target = work.target
        spec = self.machine.spec
        if (faults := self._faults.get(target)) is None:
            faults = TimedFaults(spec.edge_to(target), spec.seed, spec.pace.period)
            self._faults[target] = faults
        if delays := faults.delays(now - self.began):
            self._emulate(target, links.pack_envelope(work.message), delays, now)

    def _transmit(self, target: str, data: bytes, now: float) -> None:
        self._fragments.send(target, data, now)

    def _pass_on(self, work: Any, now: float) -> None:
        if isinstance(work, Contacts):
            # A listed agent keeps its faults, or each new link to it would repeat the same draws.
            for target in self._faults.keys() - work.ids - set(self._listed):
                del self._faults[target]
            self._contacts = work.ids
            self.transport.prepare(work.ids)
        elif kind := _REPORTS.get(type(work)):
            leaf, pack = kind
            self.transport.report(leaf, partial(pack, work))


def _advice_on(name: str) -> str:
    return (
        f"the name {name!r} is taken by another process too: if that is another robot, give each "
        "its own namespace or `name`; if it averages something else, give each its own `fleet`"
    )
