"""The monitor of a fixed fleet. It watches statuses and results, and no agent listens to it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from time import monotonic

from rclpy.node import Node
from std_msgs.msg import String

from ...agent.fixed.holdups import ABSENT, SILENT, dropped, sentence, stalled, waiting
from ...agent.machine import LONG_SILENCE
from ...agent.reports import Failure, Outcome
from ...agent.spec import differences, scenario_settings
from ...errors import WireError
from ...middleware.network import FleetNetwork
from ...observing.fixed_statuses import FollowedStatuses
from ...observing.fixed_tally import Tally
from ...protocol.roster import tag_of
from ...result import EXIT_BAD_INPUT, REFUSED, STALLED, Result
from ...scenario.model import Scenario
from ...wire import documents
from ...wire.names import agent_topic
from ..runtime import qos
from ..runtime.outlook import address_watch
from ..runtime.security import naming_denial

#: Seconds to wait after a process has ended, since its result may still be on its way.
_EXIT_GRACE = 0.5
_NOTICE_INTERVAL = 5.0
_MOST_WAITING = 1000
#: For each agent whose process ended unexpectedly: when the supervisor reported that, and the exit
#: status.
Exits = dict[str, tuple[float, int]]


class Monitor:
    """Calls `on_result` for each round that every agent reports. `end` is set when the run is over.

    `told` holds the [roster, round] of the last round that was passed on. A restarted monitor
    receives earlier ones again, and must not repeat them. The caller fills in `exits`.
    """

    def __init__(
        self,
        node: Node,
        namespace: str,
        scenario: Scenario,
        seed: int,
        on_result: Callable[[Result, float], None],
        told: list[list[int]],
        exits: Exits,
    ) -> None:
        self._node = node
        self._scenario = scenario
        self._seed = seed
        self._on_result = on_result
        self._addresses = address_watch(FleetNetwork())
        self._live = scenario.pace.live is not None
        self._shared_settings = scenario_settings(scenario, seed)
        self._settings_tag = tag_of(self._shared_settings)
        self._tally = Tally(list(scenario.agents), scenario.rules.tolerance, self._live, seed)
        self._followed = FollowedStatuses(scenario.agents)
        self._statuses = self._followed.latest
        #: Complete rounds, each with one of its outcomes and its time. They wait here until all the
        #: statuses name their roster, which never happens to those of a bag.
        self._complete: deque[tuple[Result, Outcome, float]] = deque(maxlen=_MOST_WAITING)
        self._heard = dict.fromkeys(scenario.agents, monotonic())
        self._exits = exits
        #: By agent, the last disagreement that was logged.
        self._disagreements: dict[str, str] = {}
        self._next_notice = monotonic() + _NOTICE_INTERVAL
        self._dropped = 0
        self._told = told
        self.end: Result | None = None
        for name in scenario.agents:
            for leaf, take, profile in (
                ("status", self._on_status, qos.heartbeats()),
                ("result", self._on_outcome, qos.latched(qos.RESULT_DEPTH)),
            ):
                topic = agent_topic(namespace, name, leaf)
                listener = partial(self._take_or_drop, take, name, leaf)
                with naming_denial(node, "subscribe to", topic):
                    node.create_subscription(String, topic, listener, profile, raw=True)

    @property
    def iteration(self) -> int:
        """The highest iteration that any agent has reached."""
        return max((status.iteration for status in self._statuses.values()), default=0)

    def lacks_someone(self) -> bool:
        """Whether an agent has not been heard for some heartbeats."""
        return bool(self._silent(monotonic(), LONG_SILENCE))

    def complaint(self) -> str:
        """Say why there are no rounds."""
        statuses = self._statuses.values()
        causes = {name: each.cause for s in statuses for name, each in s.holdups.items()}
        causes.update(self._silent(monotonic(), LONG_SILENCE))
        return sentence(causes) if causes else "no round had ended"

    def review(self) -> None:
        """End a single run that can't finish, and log which agents are being waited for."""
        now = monotonic()
        timeout = self._scenario.pace.timeout
        for name, (when, code) in () if self._live else self._exits.items():
            if now - when > _EXIT_GRACE and not self._tally.has_reported(name):
                self._fail(failure_of(name, code))
        if not self._live and (causes := self._silent(now, timeout)):
            self._fail(stalled(causes, timeout, self._addresses.problem()))
        if now >= self._next_notice and not self.end:
            self._next_notice = now + _NOTICE_INTERVAL
            if causes := self._silent(now, min(timeout, _NOTICE_INTERVAL - 1)):
                self._node.get_logger().warning(waiting(causes, self._addresses.problem()))
            elif not self._live:
                self._node.get_logger().info(f"at iteration {self.iteration}")

    def _silent(self, now: float, patience: float) -> dict[str, str]:
        return {
            name: SILENT if name in self._statuses else ABSENT
            for name, heard in self._heard.items()
            if now - heard > patience and (self._live or not self._tally.has_reported(name))
        }

    def _fail(self, failure: Failure) -> None:
        if self.end is None:
            self.end = failure.as_result(self._seed)

    def _take_or_drop(
        self, take: Callable[[str, bytes], None], name: str, leaf: str, data: bytes
    ) -> None:
        try:
            take(name, data)
        except WireError as error:
            self._dropped += 1
            if text := dropped(f"the {leaf} of {name!r}", error, self._dropped):
                self._node.get_logger().warning(text)

    def _on_status(self, name: str, data: bytes) -> None:
        status = documents.unpack_status_of(name, data)
        before = self._statuses.get(name)
        if not self._followed.note(status, now := monotonic()):
            return
        self._heard[name] = now
        if before is None:  # The wait for the absent agents begins again.
            self._heard.update({other: now for other in self._heard if other not in self._statuses})
        if before is None or before.roster != status.roster:
            waiting_rounds = list(self._complete)
            self._complete.clear()
            for complete in waiting_rounds:
                self._pass_on(*complete)
        if self._live and before and before.record.incarnation != status.record.incarnation:
            self._exits.pop(name, None)  # Someone has started it again.
        if self._followed.is_doubtful(name, now):
            return
        if status.shared_settings != self._shared_settings:
            shared_settings = differences(status.shared_settings, self._shared_settings)
            reason = f"agent {name!r} disagrees with the monitor on {shared_settings}"
            if not self._live:
                self._fail(Failure(REFUSED, reason))
            elif self._disagreements.get(name) != reason:
                self._disagreements[name] = reason
                self._node.get_logger().error(reason)
        elif status.failure and not self._live:
            self._fail(status.failure)

    def _on_outcome(self, name: str, data: bytes) -> None:
        outcome = documents.unpack_outcome(data)
        if (outcome.agent, outcome.settings_tag) != (name, self._settings_tag):
            raise WireError("it belongs to another agent or fleet")
        if not self.end and (counted := self._tally.add(outcome)):
            result, _ = counted
            self._pass_on(result, outcome, monotonic())

    def _pass_on(self, result: Result, outcome: Outcome, when: float) -> None:
        if not self._followed.all_run_under(outcome.roster):
            self._complete.append((result, outcome, when))
        elif not self._live:
            self.end = self.end or result
        elif not any(roster == outcome.roster and n >= outcome.round for roster, n in self._told):
            self._told[:] = [[outcome.roster, outcome.round]]
            self._on_result(result, when)


def failure_of(name: str, code: int) -> Failure:
    """Return the failure of an agent whose process has ended with the status `code`."""
    how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
    return Failure(REFUSED if code == EXIT_BAD_INPUT else STALLED, sentence({name: how}), (name,))
