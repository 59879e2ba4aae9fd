"""The monitor: it watches the agents' statuses and results, and no agent listens to it."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from time import monotonic, sleep

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import String

from ..errors import WireError
from ..files import write_result
from ..fleet.fixed.troubles import dropped, sentence, stalled, waiting
from ..fleet.reports import Failure, Status
from ..fleet.spec import differences, scenario_terms
from ..fleet.tally import Tally
from ..processes import network
from ..processes.plan import Options
from ..progress import progress_bar
from ..protocol.roster import tag_of
from ..result import EXIT_BAD_INPUT, INTERRUPTED, REFUSED, STALLED, Result, exit_status, render
from ..scenario.model import Scenario
from ..wire import documents
from ..wire.names import DEFAULT_NAMESPACE, agent_topic
from . import qos
from .entities import Entities
from .process import LONG_SILENCE, RosProcess, fleet_namespace, is_plain_end

_REVIEW_PERIOD = 0.1
#: The result of a process that has just ended may still be on its way.
_EXIT_GRACE = 0.5
_NOTICE_INTERVAL = 5.0
#: The most seconds to wait for a recorder to take the verdict, and the most once told to stop.
_RECORDER_WAIT, _HURRIED_WAIT = 10.0, 2.0


class Monitor:
    """Calls `on_result` for each round that every agent reports. `end` is set when all is over.

    `told` holds the roster and number of the last rounds, which a restarted monitor hears again.
    """

    def __init__(
        self,
        node: Node,
        namespace: str,
        scenario: Scenario,
        seed: int,
        on_result: Callable[[Result], None],
        told: list[list[int]],
    ) -> None:
        self._node, self._scenario, self._seed, self._on_result = node, scenario, seed, on_result
        self._live = scenario.pace.live is not None
        self._terms = scenario_terms(scenario, seed)
        self._fleet = tag_of(self._terms)
        self._tally = Tally(list(scenario.agents), scenario.rules.tolerance, self._live, seed)
        self._statuses: dict[str, Status] = {}
        self._heard = dict.fromkeys(scenario.agents, monotonic())
        self._exits: dict[str, tuple[float, int]] = {}
        self._next_notice = monotonic() + _NOTICE_INTERVAL
        self._dropped, self._told = 0, told
        self.end: Result | None = None
        for name in scenario.agents:
            for leaf, take, depth in (
                ("status", self._on_status, 1),
                ("result", self._on_outcome, qos.RESULT_DEPTH),
            ):
                topic = agent_topic(namespace, name, leaf)
                listener = partial(self._take_or_drop, take, name, leaf)
                node.create_subscription(String, topic, listener, qos.latched(depth), raw=True)

    @property
    def iteration(self) -> int:
        """The furthest that any agent has come."""
        return max((status.iteration for status in self._statuses.values()), default=0)

    def lacks_someone(self) -> bool:
        """Whether an agent has not been heard for some heartbeats."""
        return bool(self._silent(monotonic(), LONG_SILENCE))

    def note_exit(self, name: str, code: int) -> None:
        """Learn from a supervisor that an agent's process has ended."""
        self._exits[name] = (monotonic(), code)

    def review(self) -> None:
        """End a single run that can't finish, and say who is awaited."""
        now, timeout = monotonic(), self._scenario.pace.timeout
        for name, (when, code) in self._exits.items():
            is_refusal = code == EXIT_BAD_INPUT
            if self._live:  # It may come back, unless it can't start at all or none is left.
                is_fatal = is_refusal or len(self._exits) == len(self._heard)
            else:
                is_fatal = now - when > _EXIT_GRACE and not self._tally.has_reported(name)
            if is_fatal:
                how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
                status = REFUSED if is_refusal else STALLED
                self._fail(Failure(status, sentence({name: how}), (name,)))
        if not self._live and (causes := self._silent(now, timeout)):
            self._fail(stalled(causes, timeout, network.problem()))
        if now >= self._next_notice and not self.end:
            self._next_notice = now + _NOTICE_INTERVAL
            if causes := self._silent(now, min(timeout, _NOTICE_INTERVAL - 1)):
                self._node.get_logger().warning(waiting(causes, network.problem()))
            elif not self._live:
                self._node.get_logger().info(f"at iteration {self.iteration}")

    def _silent(self, now: float, patience: float) -> dict[str, str]:
        return {
            name: "has fallen silent" if name in self._statuses else "has not appeared"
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
        status, before = documents.unpack_status_of(name, data), self._statuses.get(name)
        self._statuses[name], self._heard[name] = status, monotonic()
        if self._live and before and before.record.incarnation != status.record.incarnation:
            self._exits.pop(name, None)  # Someone has started it again.
        if status.terms != self._terms:
            terms = differences(status.terms, self._terms)
            reason = f"agent {name!r} disagrees with the monitor on {terms}"
            if not self._live:
                self._fail(Failure(REFUSED, reason))
            elif before is None or before.terms != status.terms:
                self._node.get_logger().error(reason)
        elif status.failure and not self._live:
            self._fail(status.failure)

    def _on_outcome(self, name: str, data: bytes) -> None:
        outcome = documents.unpack_outcome(data)
        if (outcome.agent, outcome.fleet) != (name, self._fleet):
            raise WireError("it belongs to another agent or fleet")
        if not self.end and (counted := self._tally.add(outcome)):
            if not self._live:
                self.end = counted[0]
            elif (key := [outcome.roster, outcome.round]) not in self._told:
                self._told[:] = [*self._told[-qos.RESULT_DEPTH :], key]
                self._on_result(counted[0])


def run_monitor(scenario: Scenario, options: Options, process: RosProcess) -> int:
    """Watch a fleet until it ends. Return the exit status."""
    seed = scenario.seed_in_use(options.seed)
    told = process.kept.setdefault("told", [])

    def report(result: Result) -> None:
        if not is_plain_end(result, bool(told), options.json):
            print(render(result, scenario.rules.tolerance, options.json), flush=True)
        # An interruption, or the end of live rounds, leaves the last result in place.
        ends_quietly = result.status == INTERRUPTED or (scenario.pace.live and not result.round)
        if options.output and not ends_quietly:
            write_result(options.output, result.to_json())

    node = process.create_node("monitor", options.namespace or DEFAULT_NAMESPACE)
    namespace = fleet_namespace(node, options.namespace)
    verdict = node.create_publisher(String, f"{namespace}/verdict", qos.latched())
    monitor = Monitor(node, namespace, scenario, seed, report, told)
    with progress_bar("iterations") as advance:

        def review() -> None:
            while process.notes:
                monitor.note_exit(*json.loads(process.notes.pop(0)))
            monitor.review()
            if not scenario.pace.live:
                advance(monitor.iteration)

        Entities(node).timer(_REVIEW_PERIOD, review)
        process.spin_until(lambda: monitor.end is not None, monitor.lacks_someone)
    result = monitor.end or Result(INTERRUPTED, reason="the run was told to stop", seed=seed)
    report(result)
    if not result.converged:
        verdict.publish(documents.pack_verdict(result))
        _await_delivery(verdict, process, options.await_recorder)
    return exit_status(result)


def _await_delivery(verdict: Publisher, process: RosProcess, is_recorded: bool) -> None:
    """No agent waits for the monitor, so a run can fail before the recorder has found it."""
    began = monotonic()
    while True:
        is_found = verdict.get_subscription_count() > 0 or not is_recorded
        if is_found and verdict.wait_for_all_acked(Duration(nanoseconds=100_000_000)):
            return
        limit = _RECORDER_WAIT if is_recorded and not process.stopping else _HURRIED_WAIT
        if monotonic() - began > limit:
            return
        sleep(0.01)
