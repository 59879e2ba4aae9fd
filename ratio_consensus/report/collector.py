"""Sorting a bag's messages by fleet, agent and edge, in one pass and little memory."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial

from ..agent.reports import Failure, Status
from ..errors import WireError
from ..observing.observer import read_report
from ..wire import documents, numeric
from ..wire.names import AGENT_ID, OPEN_LEAVES
from .open_recording import OpenLog
from .recording import Trace, Traffic

#: A message's topic, its time in nanoseconds, and its bytes.
RawMessage = tuple[str, int, bytes]

OUR_TOPIC = re.compile(
    rf"(?P<namespace>.*?)/(?:(?P<common>scenario|verdict)"
    rf"|(?P<agent>{AGENT_ID})/(?:(?P<leaf>status|result|state|presence|entry)"
    rf"|to/(?P<target>{AGENT_ID})))"
)
#: A gap of more than this many seconds, or two and a half heartbeats, is reported as a silence.
SILENCE = 2.5


class Collector:
    """What a bag holds under one namespace. Agents are known by their node names."""

    def __init__(self, log: OpenLog) -> None:
        #: Everything from an open fleet goes here. The other attributes are for a fixed fleet.
        self.open = log
        self.scenario: tuple[str, int] | None = None
        self.verdict: Failure | None = None
        self.statuses: dict[str, Status] = {}
        #: Each outcome, with its time.
        self.outcomes: list[tuple[float, bytes]] = []
        self.traces: dict[str, Trace] = {}
        self.edges: dict[tuple[str, str], Traffic] = defaultdict(Traffic)
        self.last_run: tuple[int, int] | None = None
        #: Times in seconds: of the first and the last message, of each agent's last message, and of
        #: the silences that ended.
        self.start: float | None = None
        self.end = 0.0
        self.last_heard: dict[str, float] = {}
        self.last_iteration: dict[str, int] = {}
        self.gaps: list[tuple[str, float, float]] = []
        self.malformed = 0

    def route(self, topic: re.Match[str]) -> Callable[[int, bytes], None]:
        """Return the function that takes the messages of one topic."""
        agent = topic["agent"]
        read: Callable[[bytes], None]
        if topic["leaf"] in OPEN_LEAVES:
            return partial(self._take_report, agent, topic["leaf"])
        if topic["common"]:
            read = self._scenario if topic["common"] == "scenario" else self._verdict
        elif topic["target"]:
            read = partial(self._packet, (agent, topic["target"]))
        else:
            readers = {"status": self._status, "state": self._state}
            read = partial(readers[topic["leaf"]], agent)
        return partial(self._take, agent, read)

    def _take_report(self, agent: str, leaf: str, stamp: int, data: bytes) -> None:
        try:
            report = read_report(agent, leaf, data)
        except WireError:
            if leaf == "result":  # Both kinds of fleet have this topic.
                self._take(agent, partial(self._outcome, stamp / 1e9), stamp, data)
            else:
                self.malformed += 1
            return
        self.open.add(report, stamp / 1e9)
        self._note_time(stamp / 1e9)

    def _note_time(self, time: float) -> None:
        self.start = time if self.start is None else self.start
        self.end = max(self.end, time)

    def _take(
        self, agent: str | None, read: Callable[[bytes], None], stamp: int, data: bytes
    ) -> None:
        try:
            read(data)
        except WireError:
            self.malformed += 1
            return
        time = stamp / 1e9
        self._note_time(time)
        if agent is not None:
            before = self.last_heard.get(agent, time)
            if time - before > SILENCE:
                self.gaps.append((agent, before, time))
            self.last_heard[agent] = time

    def _scenario(self, data: bytes) -> None:
        self.scenario = documents.unpack_scenario(data)
        self.open.observer.seed = self.scenario[1]

    def _verdict(self, data: bytes) -> None:
        self.verdict = documents.unpack_verdict(data)

    def _status(self, agent: str, data: bytes) -> None:
        self.statuses[agent] = documents.unpack_status(data)

    def _outcome(self, time: float, data: bytes) -> None:
        documents.unpack_outcome(data)
        # They can't be counted until the fleet's names are known.
        self.outcomes.append((time, data))

    def _state(self, agent: str, data: bytes) -> None:
        state = numeric.unpack_state(data)
        if agent not in self.traces:
            self.traces[agent] = Trace(len(state.mass) - 1)
        self.traces[agent].add(state)
        self.last_run = (state.roster, state.round)
        self.last_iteration[agent] = state.iteration

    def _packet(self, ends: tuple[str, str], data: bytes) -> None:
        numbered = numeric.unpack_packet(data)
        packet = numbered.packet
        traffic = self.edges[ends]
        traffic.add_message(numbered.number)
        if isinstance(packet.body, list):
            for share in packet.body:
                traffic.add_delivery(packet.roster, share.iteration, packet.released)
        else:
            traffic.add_delivery(packet.roster, packet.made, packet.released)


def collect(messages: Iterable[RawMessage], new_log: Callable[[], OpenLog]) -> dict[str, Collector]:
    """Return a collector for each namespace that holds a message of ours."""
    collectors: dict[str, Collector] = defaultdict(lambda: Collector(new_log()))
    routes: dict[str, Callable[[int, bytes], None] | None] = {}
    for topic, stamp, data in messages:
        if topic not in routes:
            match = OUR_TOPIC.fullmatch(topic)
            routes[topic] = collectors[match["namespace"]].route(match) if match else None
        if take := routes[topic]:
            take(stamp, data)
    return {name: found for name, found in collectors.items() if found.start is not None}
