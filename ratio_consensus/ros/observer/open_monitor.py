"""The monitor of an open fleet. It follows all agents in the namespace, not just the scenario's."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from time import monotonic

from rclpy.node import Node

from ...agent.ids import agent_id
from ...agent.spec import differences, scenario_settings
from ...observing.board import PRESENT
from ...observing.text import plain
from ...result import STALLED, Result
from ...scenario.model import Scenario
from ...watching.live_observer import LiveObserver
from ..runtime import qos
from .fleet_listener import FleetListener

_FIRST_NOTICE = 5.0
_NOTICE_INTERVAL = 10.0


class OpenMonitor:
    """Calls `on_result` with each round and the time of its first result.

    `told` lists the last rounds that were passed on, so that a restarted monitor doesn't repeat
    them. With `skips_old`, it leaves out rounds that ended before it started. With `narrates`, it
    logs which agents come and go.
    """

    def __init__(
        self,
        node: Node,
        namespace: str,
        scenario: Scenario,
        seed: int,
        on_result: Callable[[Result, float], None],
        told: list[list[int]],
        skips_old: bool,
        narrates: bool,
    ) -> None:
        self._on_result = on_result
        self._told = told
        self._narrates = narrates
        self._shared_settings = scenario_settings(scenario, seed)
        self._log = node.get_logger()
        self._foreign = ""
        self._next_notice = monotonic() + _FIRST_NOTICE
        self.end: Result | None = None
        expected = [agent_id(name) for name in scenario.agents]
        listen = partial(FleetListener, node, namespace, expected=expected)
        self._observer = LiveObserver(listen, namespace, self._warn, seed=seed, skips_old=skips_old)

    @property
    def is_waiting(self) -> bool:
        """Whether a round has a result, but has yet to be passed on."""
        return self._observer.tally.is_waiting

    def lacks_someone(self) -> bool:
        """Return True: an open fleet has no list of agents, so one may always be missing."""
        return True

    def review(self, is_last: bool = False) -> None:
        """Log what has changed, and pass on the rounds that are ready, or with `is_last` all."""
        changes, rounds = self._observer.review(is_last)
        for change in changes if self._narrates else ():
            (self._log.info if change.status == PRESENT else self._warn)(plain(change.line()))
        for observed in rounds:
            counted = observed.counted
            first = observed.counted.first
            if foreign := differences(observed.shared_settings, self._shared_settings):
                if foreign != self._foreign:
                    who = f"agent {first.agent!r} disagrees with the monitor on {foreign}"
                    self._warn(f"{who}, so its rounds are left out")
                self._foreign = foreign
            elif (key := [first.view, first.round]) not in self._told or counted.breach:
                self._told[:] = [*self._told[-4 * qos.RESULT_DEPTH :], key]
                self._on_result(observed.result, counted.time)
        if monotonic() >= self._next_notice:
            self._next_notice = monotonic() + _NOTICE_INTERVAL
            if self._observer.absence():
                self._warn(self.complaint())

    def complaint(self) -> str:
        """Say why there are no rounds."""
        board = self._observer.board
        if self._foreign:
            return f"the agents disagree with the monitor on {self._foreign}"
        if absence := self._observer.absence():
            return absence
        stalled = (x for x in board.standings.values() if x.status == STALLED)
        found = next(stalled, board.standings[board.groups()[0].agents[0]])
        return "no round had ended" if found.status == PRESENT else found.line()

    def _warn(self, text: str) -> None:
        self._log.warning(plain(text))
