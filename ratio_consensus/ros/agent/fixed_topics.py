"""A fixed fleet's topics: edges and statuses between agents, results and states for observers."""

from __future__ import annotations

from functools import partial
from typing import Any

from rclpy.duration import Duration
from std_msgs.msg import Float64MultiArray, String

from ...agent.fixed.machine import FixedMachine
from ...agent.machine import Hints, Notice, Outgoing, Snapshot
from ...agent.reports import JOINING, Outcome, State, Status
from ...errors import WireError
from ...scenario.qos import MAX_DEPTH
from ...wire import documents, numeric
from ...wire.names import agent_id, agent_topic
from ..runtime import qos
from ..runtime.entities import Entities
from ..runtime.outlook import outlook
from .edges import Edges
from .graph import read_graph
from .parts import Agent

#: Seconds to wait for the last status and result to be acknowledged.
_ACKNOWLEDGEMENT_WAIT = 5


class FixedTopics:
    """Turns messages into calls of a `FixedMachine`, and its work into messages."""

    def __init__(self, agent: Agent, entities: Entities, machine: FixedMachine) -> None:
        self._agent = agent
        self._entities = entities
        self._machine = machine
        self._is_joining = True
        spec = machine.spec
        namespace = agent.namespace
        self._edges = Edges(
            entities,
            spec,
            namespace,
            lambda source: agent.listener(partial(self._on_packet, source)),
            self._expects_traffic,
        )
        machine.see_history(self._edges.history)
        topic = partial(agent_topic, namespace, spec.name)
        self._statuses = entities.publisher(String, topic("status"), qos.latched())
        self._results = entities.publisher(String, topic("result"), qos.latched(qos.RESULT_DEPTH))
        self._states = entities.publisher(Float64MultiArray, topic("state"), MAX_DEPTH)
        # It listens to its own status topic too, to notice another process with the same name.
        for name in sorted({spec.name, *spec.inputs, *spec.outputs}):
            listened = agent_topic(namespace, name, "status")
            take = agent.listener(partial(self._on_status, name))
            entities.subscription(String, listened, qos.heartbeats(), take, raw=True)

    @property
    def due(self) -> float:
        """When `advance` is next needed."""
        return self._machine.due

    def advance(self, now: float) -> None:
        """Do what is due."""
        self._machine.advance(now)

    def do_work(self, now: float) -> list[Any]:
        """Publish the state machine's work, and return all of it."""
        done = []
        while items := self._machine.take_work():  # Publishing a status can make more work.
            for work in items:
                if not isinstance(work, Notice):
                    self._publish(work)
            done += items
        return done

    def leave(self, now: float) -> list[Any]:
        """Say goodbye if the run isn't over, and wait for that message to go out."""
        self._machine.leave(now)
        if done := self.do_work(now):
            self.flush()
        return done

    def _publish(self, work: Outgoing | Status | Outcome | State) -> None:
        """Send one item of the state machine's work."""
        if isinstance(work, Outgoing):
            self._edges.publishers[work.target].publish(numeric.pack_packet(work.message))
        elif isinstance(work, Status):
            self._is_joining = work.phase == JOINING
            self._statuses.publish(documents.pack_status(work))
            self._edges.assert_liveliness()
            self._look_for_listeners(self._agent.clock.now())
        elif isinstance(work, Outcome):
            self._results.publish(documents.pack_outcome(work))
        else:
            self._states.publish(numeric.pack_state(work))

    def inspect(self, hints: Hints, now: float) -> None:
        """Look who has appeared. Add advice, and name any neighbour with open membership."""
        namespace = self._agent.namespace
        problem = hints.network_problem
        if self._is_joining:
            spec = self._machine.spec
            listed = read_graph(self._entities.node, namespace, agent_id(spec.name))
            self._machine.see(listed.fixed, now)
            if opened := [name for name in spec.inputs if agent_id(name) in listed.open]:
                problem = f"Agent {opened[0]!r} has membership open, and this one has fixed"
        where = outlook(self._entities.node, self._agent.network, "This agent")
        advice = f"Check that it runs in the same namespace ({namespace}). {where}"
        self._machine.explain(hints._replace(network_problem=problem, advice=advice))

    def snapshot(self, now: float) -> Snapshot:
        """Describe the agent's state, with the edges' QoS events."""
        snapshot = self._machine.snapshot(now)
        links = [(name, self._edges.events[name].amend(link)) for name, link in snapshot.links]
        return snapshot._replace(links=links)

    def flush(self) -> None:
        """Wait until the last result and status have been acknowledged."""
        for publisher in (self._results, self._statuses):
            publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGEMENT_WAIT))

    def _on_packet(self, source: str, data: bytes, now: float) -> None:
        if self._agent.cuts and agent_id(source) in self._agent.cuts:
            return
        try:
            packet = numeric.unpack_packet(data)
        except WireError as error:
            self._machine.drop(f"the edge from {source!r}", error)
            return
        self._edges.note_arrival(source)
        self._machine.receive(source, packet, now)

    def _on_status(self, name: str, data: bytes, now: float) -> None:
        if agent_id(name) in self._agent.cuts:
            return
        try:
            status = documents.unpack_status_of(name, data)
        except WireError as error:
            self._machine.drop(f"the status of {name!r}", error)
            return
        if self._is_joining:  # This status may start the run, so first find out who listens.
            self._look_for_listeners(now)
        self._machine.receive(name, status, now)

    def _look_for_listeners(self, now: float) -> None:
        is_watched = self._states.get_subscription_count() > 0
        self._machine.watch(is_watched)
        if is_watched and self._is_joining:
            edges = self._edges.publishers.values()
            if all(edge.get_subscription_count() > 1 for edge in edges):
                self._machine.see_recorder(now)

    def _expects_traffic(self, seconds: float) -> bool:
        began = self._agent.snapshot().round_began
        return began is not None and self._agent.clock.now() - began >= seconds
