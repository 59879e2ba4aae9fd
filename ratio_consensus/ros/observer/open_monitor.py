"""The monitor of an open fleet. It follows every agent in the namespace, listed or not."""

from __future__ import annotations

import math
from collections.abc import Callable
from time import monotonic

from rclpy.node import Node

from ...agent.ids import agent_id
from ...agent.spec import differences, scenario_settings
from ...middleware import addresses
from ...observing.board import PRESENT
from ...observing.observer import Backlog, Observer
from ...observing.text import plain
from ...result import STALLED, Result
from ...scenario.model import Scenario
from ..runtime import qos
from .fleet_listener import FleetListener

_FIRST_NOTICE, _NOTICE_INTERVAL = 5.0, 10.0


class OpenMonitor:
    """Calls `on_result` with each round and the time of its first result.

    `told` is as for a fixed fleet's. With a `backlog`, rounds that ended before it began are
    skipped. It logs who comes and goes if it `narrates`.
    """

    def __init__(
        self,
        node: Node,
        namespace: str,
        scenario: Scenario,
        seed: int,
        on_result: Callable[[Result, float], None],
        told: list[list[int]],
        backlog: Backlog | None,
        narrates: bool,
    ) -> None:
        self._namespace, self._seed, self._on_result = namespace, seed, on_result
        self._told, self._backlog, self._narrates = told, backlog, narrates
        self._shared_settings, self._log = scenario_settings(scenario, seed), node.get_logger()
        self._observer, self._foreign = Observer(), ""
        self._next_notice = monotonic() + _FIRST_NOTICE
        self.end: Result | None = None
        expected = [agent_id(name) for name in scenario.agents]
        self._listener = FleetListener(node, namespace, self._on_message, self._warn, expected)

    @property
    def is_waiting(self) -> bool:
        """Whether a round has a result, but has yet to be passed on."""
        return self._observer.tally.is_waiting

    def lacks_someone(self) -> bool:
        """Say yes: nobody knows whom an open fleet lacks."""
        return True

    def review(self) -> None:
        """Pass on the rounds that are ready, and say what has changed."""
        now, board = monotonic(), self._observer.board
        for change in board.review(now):
            if self._narrates:
                (self._log.info if change.status == PRESENT else self._warn)(plain(change.line()))
        if self._backlog is None or self._backlog.is_settled(now):
            self.flush(now)
        if now >= self._next_notice:
            self._next_notice = now + _NOTICE_INTERVAL
            if not board.groups():
                self._warn(self.complaint())

    def flush(self, now: float = math.inf) -> None:
        """Pass on the rounds that are ready, or with no `now` all that have a result."""
        for observed in self._observer.take(now, self._seed):
            first = observed.counted.first
            if foreign := differences(observed.shared_settings, self._shared_settings):
                if foreign != self._foreign:
                    who = f"agent {first.agent!r} disagrees with the monitor on {foreign}"
                    self._warn(f"{who}, so its rounds are left out")
                self._foreign = foreign
            elif self._backlog and self._backlog.holds(observed.counted):
                continue
            elif (key := [first.view, first.round]) not in self._told or observed.counted.breach:
                self._told[:] = [*self._told[-4 * qos.RESULT_DEPTH :], key]
                self._on_result(observed.result, observed.counted.time)

    def complaint(self) -> str:
        """Say why there are no rounds."""
        board = self._observer.board
        if self._foreign:
            return f"the agents disagree with the monitor on {self._foreign}"
        if not (groups := board.groups()):
            cause = addresses.problem()
            if self._namespace in self._listener.fixed:
                cause = "only agents of a fixed fleet are there"
            return "; ".join(
                filter(None, [f"no open agent is heard under {self._namespace}", cause])
            )
        troubled = (x for x in board.standings.values() if x.status == STALLED)
        found = next(troubled, board.standings[groups[0].agents[0]])
        return "no round had ended" if found.status == PRESENT else found.line()

    def _on_message(self, address: str, leaf: str, data: bytes) -> None:
        if report := self._listener.read(address, leaf, data):
            self._observer.add(report, now := monotonic())
            if self._backlog:
                self._backlog.note(report, now)

    def _warn(self, text: str) -> None:
        self._log.warning(plain(text))
