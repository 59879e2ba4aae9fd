"""An open agent's transport on ROS: links between agents, and reports for whoever watches."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from time import sleep, thread_time

from std_msgs.msg import String

from ...agent.ids import agent_id
from ...agent.machine import WARNING
from ...observing.text import some_of
from ...transport.discovery_load import CallTargets, JamWatch
from ...transport.interface import Transport
from ...transport.open_endpoint import OpenEndpoint
from ...wire.names import agent_topic
from ..runtime import qos
from ..runtime.entities import Entities
from ..runtime.outlook import outlook
from ..runtime.topic_transport import TopicHost
from .graph import presence_profile
from .namesakes import Namesakes
from .open_links import OpenLinks

#: Seconds to stay after saying goodbye: DDS discards what is unread once its publisher has gone.
_GOODBYE_WAIT = 0.1
#: Seconds between looks at discovery. In a large graph a look costs more, so they get rarer.
_LEAST_GAP = 0.25
_MOST_GAP = 2.0
_GAP_PER_COST = 150
#: In its first seconds an agent looks at discovery this much more often.
_STARTING = 3.0
_EAGERNESS = 2.5


class InboxTransport(Transport):
    """Each agent has an inbox topic. Agents are listed by their announcements and the ROS graph."""

    def __init__(self, host: TopicHost, entities: Entities, endpoint: OpenEndpoint) -> None:
        self._host = host
        self._node = entities.node
        self._endpoint = endpoint
        self.due = self._began = host.clock.now()
        self._listed = frozenset[str]()
        machine = endpoint.machine
        self._targets: Collection[str] = ()
        self._calls = CallTargets()
        self._jam = JamWatch()
        self._links = OpenLinks(
            host, entities, agent_id(machine.spec.name), self._receive, endpoint.drop
        )
        topic = partial(agent_topic, host.namespace, machine.spec.name)
        profiles = {
            "presence": presence_profile(has_inbox=self._links.announcer is not None),
            "entry": qos.latched(qos.RESULT_DEPTH),
            "result": qos.latched(qos.RESULT_DEPTH),
        }
        self._reports = {
            leaf: entities.publisher(String, topic(leaf), each) for leaf, each in profiles.items()
        }
        self._namesakes = Namesakes(host, entities, topic("presence"), machine.incarnation)

    def send(self, target: str, datagram: bytes) -> None:
        """Publish a datagram, if there is a link for it."""
        self._links.send(target, datagram)

    def prepare(self, targets: Collection[str]) -> None:
        """Keep a publisher for these agents, but only for a few of those that don't answer."""
        self._targets = targets
        named = set(map(agent_id, self._endpoint.machine.spec.outputs))
        self._links.send_to(self._calls.choose(targets, named, self._host.clock.now()))

    def report(self, leaf: str, pack: Callable[[], bytes]) -> None:
        """Publish a report. It is latched, for a subscriber that comes late."""
        data = self._namesakes.answered(pack()) if leaf == "presence" else pack()
        self._reports[leaf].publish(data)

    def advance(self, now: float) -> None:
        """Follow discovery."""
        machine = self._endpoint.machine
        fixed = self._links.graph.fixed
        began = thread_time()
        named = list(map(agent_id, machine.spec.inputs))
        group = machine.snapshot(now).group
        listed = self._links.look(named, group, now)
        self.prepare(self._targets)
        gap = min(max((thread_time() - began) * _GAP_PER_COST, _LEAST_GAP), _MOST_GAP)
        self.due = now + (gap / _EAGERNESS if now - self._began < _STARTING else gap)
        if listed != self._listed:
            self._listed = listed
            self._endpoint.see(listed, now)
        if (warning := self._jam.look(listed, group, now)) and not self._host.network.confinement:
            self._host.log(WARNING, warning)
        for other in sorted(self._links.graph.fixed - fixed):
            text = f"{other} has membership fixed, so it is left out of this fleet"
            self._host.log(WARNING, text)

    def has_namesake(self) -> bool:
        """Return whether another process with this agent's name has lately answered it."""
        return self._namesakes.exist()

    def outlook(self) -> str:
        """Say where the node looks for others, and what to check."""
        others = sorted(self._links.graph.other_fleets)
        seen = f"It sees no other agent in {self._host.namespace}"
        if others:
            return f"{seen}, but some in {some_of(others)}: check `fleet`"
        return f"{seen}. {outlook(self._node, self._host.network)}"

    def leave(self) -> None:
        """Announce that the agent has left, and give the others time to read its goodbye."""
        if self._links.announcer:
            self._links.announcer.leave()
        sleep(_GOODBYE_WAIT if self._links.has_targets else 0)

    def _receive(self, source: str, datagram: bytes, now: float) -> None:
        self._calls.answered.add(source)
        self._endpoint.receive(source, datagram, now)
