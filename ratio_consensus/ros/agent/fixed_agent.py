"""A fixed fleet's agent on ROS. It turns topics into calls of a `FixedMachine`, and back."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from functools import partial
from time import monotonic

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String

from ...agent.fixed.machine import FixedMachine
from ...agent.machine import Hints, Outgoing
from ...agent.reports import JOINING, Outcome, State, Status
from ...agent.spec import AgentSpec
from ...errors import WireError
from ...middleware import addresses
from ...scenario.qos import MAX_DEPTH
from ...wire import documents, numeric
from ...wire.names import agent_id, agent_topic
from ..runtime import qos
from .diagnostics import diagnose
from .driver import Driver
from .edges import Edges
from .live_topics import LiveTopics

_ADVICE = (
    "Check that it runs with the same ROS_DOMAIN_ID and namespace ({}), and that discovery works "
    "between the hosts (multicast, or ROS_STATIC_PEERS) with no firewall in the way"
)


class Agent(Driver[FixedMachine]):
    """Runs one agent on `node`. With `has_input`, live rounds take their values from a topic."""

    def __init__(
        self,
        node: Node,
        spec: AgentSpec,
        namespace: str,
        on_outcome: Callable[[Outcome], None],
        has_input: bool = False,
        await_recorder: bool = False,
    ) -> None:
        super().__init__(node)
        self._on_outcome, self._await_recorder = on_outcome, await_recorder
        self._is_joining = True
        #: The addresses whose messages are discarded, for a scenario's `cut`.
        self.cuts: set[str] = set()
        topic, publisher = partial(agent_topic, namespace, spec.name), self.entities.publisher
        self._presences = {name: agent_topic(namespace, name, "presence") for name in spec.inputs}
        with self.opening():
            self._edges = Edges(
                self.entities, spec, namespace, self._packet_taker, self._expects_traffic
            )
            history = self._edges.history
            self.machine = FixedMachine(
                spec, secrets.randbits(52), monotonic(), history, await_recorder
            )
            self.status_publisher = publisher(String, topic("status"), qos.latched())
            self.result_publisher = publisher(
                String, topic("result"), qos.latched(qos.RESULT_DEPTH)
            )
            self._states = publisher(Float64MultiArray, topic("state"), MAX_DEPTH)
            self._diagnostics = publisher(DiagnosticArray, "/diagnostics", 10)
            for name in (
                spec.name,
                *sorted({*spec.inputs, *spec.outputs}),
            ):  # Its own, to notice a twin.
                listened = agent_topic(namespace, name, "status")
                take = self.guarded(partial(self._on_status, name))
                self.entities.subscription(String, listened, qos.latched(), take, raw=True)
            self._live = LiveTopics(self.entities, spec, namespace) if spec.pace.live else None
            #: The topic of the input, if it has one.
            self.input = self._live.listen(self.offer) if self._live and has_input else None
            where = f" on {self.input}" if self.input else ": set_value has not been called"
            self._words = (f"has no value yet{where}", _ADVICE.format(namespace))
            self.machine.explain(Hints(None, None, *self._words))

    def perform(self, work: Outgoing | Status | Outcome | State, now: float) -> None:
        """Publish it."""
        if isinstance(work, Outgoing):
            self._edges.publishers[work.target].publish(numeric.pack_packet(work.message))
        elif isinstance(work, Status):
            self._is_joining = work.phase == JOINING
            self.status_publisher.publish(documents.pack_status(work))
            self._edges.assert_liveliness()
            self._look_for_listeners(now)
        elif isinstance(work, Outcome):
            self.result_publisher.publish(documents.pack_outcome(work))
            if self._live:
                self._live.publish(work)
            self.later(partial(self._on_outcome, work))
        else:
            self._states.publish(numeric.pack_state(work))

    def inspect(self, now: float) -> None:
        """Look at the network and the input, and publish the diagnostics if anyone listens."""
        input_problem = self._live.input_problem() if self._live else None
        network_problem = self._open_neighbour() or addresses.problem()
        self.machine.explain(Hints(input_problem, network_problem, *self._words))
        if self._diagnostics.get_subscription_count():
            state, events = self.snapshot(), self._edges.events
            links = [(source, events[source].amend(link)) for source, link in state.links]
            message = diagnose(self.machine.spec.name, state._replace(links=links))
            message.header.stamp = self.node.get_clock().now().to_msg()
            self._diagnostics.publish(message)

    def _open_neighbour(self) -> str | None:
        for name, topic in self._presences.items() if self._is_joining else ():
            if self.node.count_publishers(topic):
                return f"Agent {name!r} has membership open, and this one has fixed"
        return None

    def _packet_taker(self, source: str) -> Callable[[bytes], None]:
        return self.guarded(partial(self._on_packet, source))

    def _on_packet(self, source: str, data: bytes, now: float) -> None:
        if self.cuts and agent_id(source) in self.cuts:
            return
        try:
            envelope = numeric.unpack_packet(data)
        except WireError as error:
            self.machine.drop(f"the edge from {source!r}", error)
            return
        self._edges.note_arrival(source)
        self.machine.receive(source, envelope, now)

    def _on_status(self, name: str, data: bytes, now: float) -> None:
        if self.cuts and agent_id(name) in self.cuts:
            return
        try:
            status = documents.unpack_status_of(name, data)
        except WireError as error:
            self.machine.drop(f"the status of {name!r}", error)
            return
        if self._is_joining:  # This status may begin the run.
            self._look_for_listeners(now)
        self.machine.receive(name, status, now)

    def _look_for_listeners(self, now: float) -> None:
        is_watched = self._states.get_subscription_count() > 0
        self.machine.watch(is_watched)
        if self._await_recorder and is_watched and self._is_joining:
            edges = self._edges.publishers.values()
            if all(edge.get_subscription_count() > 1 for edge in edges):
                self.machine.see_recorder(now)

    def _expects_traffic(self, seconds: float) -> bool:
        began = self.snapshot().round_began
        return began is not None and monotonic() - began >= seconds
