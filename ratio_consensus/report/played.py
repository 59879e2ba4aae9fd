"""Recording a scenario that is played in virtual time, as a bag would."""

from __future__ import annotations

from typing import Any

from ..agent.machine import Outgoing
from ..agent.reports import Outcome, State, Status
from ..observing.observer import Report
from ..scenario.model import Scenario
from ..simulation.play import Play
from ..wire import documents, numeric
from ..wire.names import agent_topic, edge_topic
from .collector import OUR_TOPIC, Collector
from .fixed_recording import fixed_recording
from .open_recording import OpenLog, OpenRecording
from .recording import Recording

_FACTS = {"source": "simulation"}


class RecordedPlay(Play):
    """A `Play` that has a `recording` once its results have been taken."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._collector = Collector(OpenLog(keeps_lines=False, start=0.0))
        self._collector.scenario = (scenario.text, seed)
        super().__init__(scenario, seed, self._note)

    def recording(self) -> Recording | OpenRecording:
        """Return all that has happened."""
        if self._scenario.pace.is_open:
            self._collector.open.extend(self.world.now)
            return self._collector.open.finish({**_FACTS, "seed": str(self._seed)})
        self._collector.end = self.world.now
        return fixed_recording(self._collector, "the simulation", _FACTS)

    def _note(self, now: float, name: str, work: Any) -> None:
        if isinstance(work, Report):
            self._collector.open.add(work, now)
            return
        if isinstance(work, Outgoing):
            topic = edge_topic("", name, work.target)
            data = numeric.pack_packet(work.message)
        elif isinstance(work, Status):
            topic = agent_topic("", name, "status")
            data = documents.pack_status(work)
        elif isinstance(work, Outcome):
            topic = agent_topic("", name, "result")
            data = documents.pack_outcome(work)
        elif isinstance(work, State):
            topic = agent_topic("", name, "state")
            data = numeric.pack_state(work)
        else:
            return
        match = OUR_TOPIC.fullmatch(topic)
        assert match is not None
        self._collector.route(match)(round(now * 1e9), data)
