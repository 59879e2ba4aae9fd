"""An open fleet's agent on ROS. It turns topics into calls of an `OpenMachine`, and back."""

from __future__ import annotations

import heapq
import math
import secrets
from collections.abc import Callable, Iterable
from functools import partial
from time import monotonic, sleep
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from std_msgs.msg import String

from ...agent.ids import agent_id
from ...agent.machine import ERROR, WARNING, Hints, Outgoing
from ...agent.open.machine import OpenMachine
from ...agent.open.reports import Contacts, Entry, OpenOutcome, Presence
from ...agent.spec import AgentSpec
from ...emulation import TimedFaults
from ...errors import WireError
from ...middleware import addresses
from ...wire import links, open_documents
from ...wire.names import agent_topic
from ..runtime import qos
from ..runtime.alarm import Alarm
from .diagnostics import diagnose
from .driver import Driver
from .live_topics import LiveTopics
from .open_links import OpenLinks

#: Seconds to stay after saying goodbye: DDS discards what is unread once its publisher has gone.
_GOODBYE_WAIT = 0.1
#: In its first seconds an agent looks at discovery this much more often.
_STARTING, _EAGERNESS = 3.0, 2.5


class OpenAgent(Driver[OpenMachine]):
    """Runs one agent on `node`. The executor calls `on_outcome`.

    With `has_input` it takes its values from the fleet's topic for that. Without `has_outputs` it
    leaves `average` and `certificate` to its owner.
    """

    def __init__(
        self,
        node: Node,
        spec: AgentSpec,
        namespace: str,
        on_outcome: Callable[[OpenOutcome], None],
        has_input: bool = False,
        has_outputs: bool = True,
    ) -> None:
        super().__init__(node)
        self._on_outcome, self._began = on_outcome, monotonic()
        #: For the owner to fill: why there is no input, to be shown in the diagnostics.
        self.input_problem: str | None = None
        #: The addresses whose messages are discarded, for a scenario's `cut`.
        self.cuts: set[str] = set()
        self._faults: dict[str, TimedFaults] = {}
        self._held: list[tuple[float, str, bytes]] = []
        self._next_look = 0.0
        topic, publisher = partial(agent_topic, namespace, spec.name), self.entities.publisher
        with self.opening():
            self.machine = OpenMachine(spec, secrets.randbits(52), self._began)
            self._presences = publisher(String, topic("presence"), qos.latched())
            self._entries = publisher(String, topic("entry"), qos.latched(qos.RESULT_DEPTH))
            self._results = publisher(String, topic("result"), qos.latched(qos.RESULT_DEPTH))
            self._diagnostics = publisher(DiagnosticArray, "/diagnostics", 10)
            self._links = OpenLinks(
                self.entities, namespace, agent_id(spec.name), self._listener, self._on_denial
            )
            self._live = LiveTopics(self.entities, spec, namespace) if has_outputs else None
            #: The topic of the input, if it has one.
            self.input = self._live.listen(self.offer) if self._live and has_input else None
            self._chores = Alarm(self.entities, self.guarded(self._do_chores))
            self._chores.set(0.0)

    def set_neighbours(self, names: Iterable[str] | None) -> None:
        """Link to these agents from now on, or with None pick neighbours. From any thread."""
        self.call(self.machine.set_neighbours, names)

    def set_weight(self, weight: float) -> None:
        """Use `weight` from the next round on. From any thread."""
        self.call(lambda _: self.machine.set_weight(weight))

    def close(self) -> None:
        """Say goodbye to the fleet, and take everything off the node."""
        with self._lock:
            if self.is_open:
                self.call(self.machine.leave)
                self.call(lambda _: self._release(math.inf))
                sleep(_GOODBYE_WAIT if self._links.publishers else 0)
            super().close()

    def perform(
        self, work: Outgoing | Contacts | Entry | OpenOutcome | Presence, now: float
    ) -> None:
        """Publish it."""
        if isinstance(work, Outgoing):
            self._send(work.target, links.pack_envelope(work.message), now)
        elif isinstance(work, Entry):
            self._entries.publish(open_documents.pack_entry(work))
        elif isinstance(work, OpenOutcome):
            self._results.publish(open_documents.pack_outcome(work))
            if self._live:
                self._live.publish(work)
            self.later(partial(self._on_outcome, work))
        elif isinstance(work, Presence):
            self._presences.publish(open_documents.pack_presence(work))
        else:
            self._links.send_to(work.addresses)
            spec, before = self.machine.spec, self._faults
            self._faults = {
                address: before.get(address)
                or TimedFaults(spec.edge_to(address), spec.seed, spec.pace.period)
                for address in self._links.publishers
            }

    def inspect(self, now: float) -> None:
        """Look at the network and the input, and publish the diagnostics if anyone listens."""
        if self._live and self.input:
            self.input_problem = self._live.input_problem()
        self.machine.explain(Hints(self.input_problem, addresses.problem()))
        if self._diagnostics.get_subscription_count():
            message = diagnose(self.machine.spec.name, self.snapshot())
            message.header.stamp = self.node.get_clock().now().to_msg()
            self._diagnostics.publish(message)

    def _send(self, address: str, data: bytes, now: float) -> None:
        faults = self._faults.get(address)
        for delay in faults.delays(now - self._began) if faults else ():
            if delay:
                heapq.heappush(self._held, (now + delay, address, data))
                self._chores.set(min(self._next_look, self._held[0][0]))
            else:
                self._links.publishers[address].publish(data)

    def _release(self, until: float) -> None:
        while self._held and self._held[0][0] <= until:
            _, address, data = heapq.heappop(self._held)
            if publisher := self._links.publishers.get(address):
                publisher.publish(data)

    def _do_chores(self, now: float) -> None:
        self._release(now)
        if now >= self._next_look:
            machine, before = self.machine, (self._links.listed, self._links.fixed)
            gap = self._links.look(
                [agent_id(name) for name in machine.spec.inputs], self.snapshot().group
            )
            self._next_look = now + (gap / _EAGERNESS if now - self._began < _STARTING else gap)
            if self._links.listed != before[0]:
                machine.see(self._links.listed, now)
            for address in sorted(self._links.fixed - before[1]):
                self.log(
                    WARNING, f"{address} has membership fixed, so it is left out of this fleet"
                )
        self._chores.set(min(self._next_look, self._held[0][0] if self._held else math.inf))

    def _listener(self, address: str) -> Callable[[Any], None]:
        return self.guarded(partial(self._on_message, address))

    def _on_message(self, address: str, data: bytes, now: float) -> None:
        try:
            envelope = links.unpack_envelope(data)
        except WireError as error:
            self.machine.drop(f"the link from {address}", error)
            return
        if address not in self.cuts:
            self.machine.receive(address, envelope, now)

    def _on_denial(self, topic: str, error: Exception) -> None:
        self.log(ERROR, f"the link {topic} isn't used: {error}")
