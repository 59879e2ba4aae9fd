"""The simulator's world: the robots' own state machines on its network.

An edge's faults apply to all that crosses it, heartbeats included.
"""

from __future__ import annotations

from collections.abc import Callable
from random import Random
from typing import Any

from ..agent.fixed.machine import FixedMachine
from ..agent.ids import agent_id
from ..agent.open.machine import OpenMachine
from ..agent.spec import AgentSpec
from ..transport.endpoint import Endpoint
from ..transport.open_endpoint import OpenEndpoint
from .fixed_endpoint import FixedEndpoint
from .network import Network, Station


class World(Network):
    """Calls `on_report` with a station and each item of its work, but an open agent's messages."""

    def __init__(
        self, seed: int, on_report: Callable[[Station, Any], None], megabits: float | None = None
    ) -> None:
        super().__init__(megabits)
        self._random = Random(seed)
        self._on_report = on_report

    def start(self, spec: AgentSpec) -> Station:
        """Start a process, beside any other of its name."""
        endpoint = self.make_endpoint(spec, self._random.getrandbits(52))
        station = self.attach(agent_id(spec.name), endpoint, self._report)
        self.follow(station)
        return station

    def make_endpoint(self, spec: AgentSpec, number: int) -> Endpoint[Any]:
        """Return a new incarnation. Its outages count from the start of the simulation."""
        if spec.pace.is_open:
            return OpenEndpoint(OpenMachine(spec, number, self.now), began=0.0)
        return FixedEndpoint(FixedMachine(spec, number, self.now), began=0.0)

    def _report(self, station: Station, items: list[Any]) -> None:
        for work in items:
            self._on_report(station, work)
