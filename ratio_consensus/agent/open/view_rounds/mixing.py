"""Rounds on a view with `mixing: uniform`: each is one run of the robust protocol on its graph.

Every message also carries its sender's census. A core decides only when it has heard, hop by hop,
from everyone in this round, so by then its census is the whole view's.
"""

from __future__ import annotations

from collections.abc import Sequence

from ....protocol.census import Census
from ....protocol.certificate import Interval, Vector
from ....protocol.config import configure
from ....protocol.messages import Sums
from ....protocol.robust import RobustCore
from ....protocol.view import View
from ....result import AgentResult, agent_result
from ...ids import agent_id
from ..messages import DECISION, Mix, RoundDecision, Subtotal
from .base import ViewRounds


class MixingRounds(ViewRounds):
    """Rounds with an iteration each `period`, on every link that the view lists."""

    def _awaited(self) -> Sequence[str]:
        """Return the in-neighbours that have sent nothing in this round."""
        return sorted(self._unheard)

    def _take_seat(self, view: View) -> None:
        self._config = configure(self.spec.rules, view.graph, self.spec.name)
        self._everyone = (1 << len(view.incarnations)) - 1

    def _begin(self, value: Vector, weight: float, census: Census, now: float) -> None:
        self._core = RobustCore(self._config, value, weight)
        self._census = census
        self._unheard = set(self._config.inputs)
        self._step(now)

    def _gather(self, source: str, message: Subtotal | Mix, now: float) -> None:
        if isinstance(message, Mix) and source in self._config.inputs:
            self._unheard.discard(source)
            self._census = self._census.merge(message.census)
            self._core.receive(source, message.sums)

    def _step(self, now: float) -> None:
        core = self._core
        census = self._census
        if core.iteration:
            core.settle()
        if census.present == self._everyone and not self._has_average(census):
            self._conclude(core.empty, census, now)
        elif core.decision is not None:
            self._conclude(core.decision, census, now)
        else:
            self._next_step = now + self._period
            for target, sums in core.send():
                assert isinstance(sums, Sums)
                self._send(agent_id(target), Mix(self.place, sums, census), now)

    def _pass_on(self, decision: RoundDecision, source: str | None, now: float) -> None:
        for target in self._config.shares:
            if agent_id(target) != source:
                self._insist(target, DECISION, decision._replace(wants_ack=True), now)

    def _result(self, interval: Interval, now: float) -> AgentResult:
        self._core.decide(interval)
        return agent_result(self._core, self.spec.is_list, now - self.entered_at)
