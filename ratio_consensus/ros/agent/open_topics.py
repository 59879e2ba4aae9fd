"""An open fleet's topics: links between agents; presences, entries and results for observers."""

from __future__ import annotations

import heapq
import math
from functools import partial
from time import sleep, thread_time

from std_msgs.msg import String

from ...agent.ids import agent_id
from ...agent.machine import ERROR, WARNING, Hints, Outgoing, Snapshot
from ...agent.open.machine import OpenMachine
from ...agent.open.reports import Contacts, Entry, OpenOutcome, Presence
from ...emulation import TimedFaults
from ...errors import WireError
from ...observing.text import some_of
from ...wire import links, open_documents
from ...wire.fragments import Fragments
from ...wire.names import agent_topic
from ..runtime import qos
from ..runtime.entities import Entities
from ..runtime.outlook import outlook
from .graph import presence_profile
from .namesakes import Namesakes, advice_on
from .open_links import OpenLinks
from .parts import Agent, FleetTopics

#: Seconds to stay after saying goodbye: DDS discards what is unread once its publisher has gone.
_GOODBYE_WAIT = 0.1
#: Seconds between looks at discovery. In a large graph a look costs more, so they get rarer.
_LEAST_GAP, _MOST_GAP, _GAP_PER_COST = 0.25, 2.0, 150
#: In its first seconds an agent looks at discovery this much more often.
_STARTING, _EAGERNESS = 3.0, 2.5


class OpenTopics(FleetTopics):
    """Turns messages into calls of an `OpenMachine`, and its work into messages."""

    def __init__(self, agent: Agent, entities: Entities, machine: OpenMachine) -> None:
        super().__init__(agent, entities)
        self._machine = machine
        self.due = self._next_look = self._began = agent.clock.now()
        #: The emulated faults of each link, and the messages that they hold back.
        self._faults: dict[str, TimedFaults] = {}
        self._held: list[tuple[float, str, bytes]] = []
        self._listed = frozenset[str]()
        #: The last that the state machine gave.
        self.contacts = Contacts(frozenset())
        self._links = OpenLinks(agent, entities, self._on_message)
        self._fragments = Fragments(
            self._links.send,
            machine.round_trip,
            machine.spec.pace.timeout,
            may_repeat=lambda: machine.budget.spend_on_piece(agent.clock.now()),
        )
        topic = partial(agent_topic, agent.namespace, machine.spec.name)
        profile = presence_profile(has_inbox=self._links.announcer is not None)
        self._presences = entities.publisher(String, topic("presence"), profile)
        self._entries = entities.publisher(String, topic("entry"), qos.latched(qos.RESULT_DEPTH))
        self._results = entities.publisher(String, topic("result"), qos.latched(qos.RESULT_DEPTH))
        self._namesakes = Namesakes(agent, entities, topic("presence"), machine.incarnation)
        self._has_namesake = False

    def publish(self, work: Outgoing | Contacts | Entry | OpenOutcome | Presence) -> None:
        """Send one item of the state machine's work."""
        if isinstance(work, Outgoing):
            self._send(work.target, links.pack_envelope(work.message), self._agent.clock.now())
        elif isinstance(work, Entry):
            self._entries.publish(open_documents.pack_entry(work))
        elif isinstance(work, OpenOutcome):
            self._results.publish(open_documents.pack_outcome(work))
        elif isinstance(work, Presence):
            self._presences.publish(open_documents.pack_presence(work))
        else:
            self.contacts = work
            self._links.send_to(work.ids)
            spec, before = self._machine.spec, self._faults
            self._faults = {
                target: before.get(target)
                or TimedFaults(spec.edge_to(target), spec.seed, spec.pace.period)
                for target in work.ids
            }

    def advance(self, now: float) -> None:
        """Send the messages that were held back until now, and follow discovery."""
        self._release(now)
        self._fragments.advance(now)
        if now >= self._next_look:
            self._look(now)
        held_until = self._held[0][0] if self._held else math.inf
        self.due = min(self._next_look, held_until, self._fragments.due)

    def amend(self, snapshot: Snapshot) -> Snapshot:
        """Add whether another agent is running under this name."""
        return snapshot._replace(has_namesake=self._has_namesake)

    def add_hints(self, hints: Hints) -> Hints:
        """Add a clash of names, which keeps agents from meeting, or else where the agent looks."""
        before, now = self._has_namesake, self._agent.clock.now()
        is_taken = self._machine.snapshot(now).is_name_taken
        self._has_namesake = self._namesakes.exist() or is_taken
        if not self._has_namesake:
            is_alone = not self._listed - {agent_id(self._machine.spec.name)}
            if is_alone and self._machine.spec.settings["quorum"] > 1 and not hints.network_problem:
                return hints._replace(network_problem=self._outlook())
            return hints
        clash = advice_on(self._machine.spec.name)
        if not before:
            self._agent.log(ERROR, clash)
        return hints._replace(network_problem=clash)

    def flush(self) -> None:
        """Send all that is held back, and give the other agents time to read it."""
        if self._links.announcer:
            self._links.announcer.leave()
        self._release(math.inf)
        sleep(_GOODBYE_WAIT if self._links.has_targets else 0)

    def _outlook(self) -> str:
        others = sorted(self._links.graph.other_fleets)
        seen = f"It sees no other agent in {self._agent.namespace}"
        if others:
            return f"{seen}, but some in {some_of(others)}: check `fleet`"
        return f"{seen}. {outlook(self._entities.node, self._agent.network)}"

    def _look(self, now: float) -> None:
        machine, fixed, began = self._machine, self._links.graph.fixed, thread_time()
        named = list(map(agent_id, machine.spec.inputs))
        listed = self._links.look(named, machine.snapshot(now).group, now)
        gap = min(max((thread_time() - began) * _GAP_PER_COST, _LEAST_GAP), _MOST_GAP)
        self._next_look = now + (gap / _EAGERNESS if now - self._began < _STARTING else gap)
        if listed != self._listed:
            self._listed = listed
            machine.see(listed, now)
        for other in sorted(self._links.graph.fixed - fixed):
            text = f"{other} has membership fixed, so it is left out of this fleet"
            self._agent.log(WARNING, text)

    def _send(self, target: str, data: bytes, now: float) -> None:
        faults = self._faults.get(target)
        for delay in faults.delays(now - self._began) if faults else ():
            if delay:
                heapq.heappush(self._held, (now + delay, target, data))
                self.due = min(self.due, now + delay)
            else:
                self._fragments.send(target, data, now)

    def _release(self, until: float) -> None:
        while self._held and self._held[0][0] <= until:
            at, target, data = heapq.heappop(self._held)
            self._fragments.send(target, data, at)

    def _on_message(self, source: str, data: bytes, now: float) -> None:
        try:
            whole = self._fragments.receive(source, data, now)
            envelope = None if whole is None else links.unpack_envelope(whole)
        except WireError as error:
            self._machine.drop(f"the link from {source}", error)
            return
        self.due = min(self.due, self._fragments.due)
        if envelope is not None and source not in self._agent.cuts:
            self._machine.receive(source, envelope, now)
