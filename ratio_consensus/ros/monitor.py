"""The monitor: it watches the agents' statuses and results, and no agent listens to it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import monotonic, sleep

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import String

from ..errors import WireError
from ..files import write_result
from ..fleet.fixed.troubles import dropped, sentence, stalled, waiting
from ..fleet.open.tally import RoundResult
from ..fleet.reports import Failure, Status
from ..fleet.spec import differences, scenario_terms
from ..fleet.tally import Tally
from ..processes import network
from ..processes.plan import Options
from ..progress import progress_bar
from ..protocol.roster import tag_of
from ..result import EXIT_BAD_INPUT, INTERRUPTED, REFUSED, STALLED, Result, exit_status, render
from ..scenario.model import Scenario
from ..watching.observer import Backlog
from ..watching.text import round_line
from ..wire import documents
from ..wire.names import DEFAULT_NAMESPACE, agent_topic
from . import qos
from .entities import Entities
from .open_monitor import OpenMonitor
from .process import LONG_SILENCE, RosProcess, fleet_namespace, is_plain_end
from .security import naming_denial
from .stage import start_of

_REVIEW_PERIOD = 0.1
#: The result of a process that has just ended may still be on its way.
_EXIT_GRACE = 0.5
_NOTICE_INTERVAL = 5.0
#: The most seconds to wait for a recorder to take the verdict, and the most once told to stop.
_RECORDER_WAIT, _HURRIED_WAIT = 10.0, 2.0
#: Seconds after a duration for which the last round's reports are awaited, at least and at most.
_LEAST_GRACE, _MOST_GRACE = 0.1, 1.5
#: When a supervisor said that an agent's process had ended unbidden, and its exit status.
_Exits = dict[str, tuple[float, int]]


class Monitor:
    """Calls `on_result` for each round that every agent reports. `end` is set when all is over.

    `told` holds the roster and number of the last rounds, which a restarted monitor hears again.
    `exits` is filled from outside.
    """

    def __init__(
        self,
        node: Node,
        namespace: str,
        scenario: Scenario,
        seed: int,
        on_result: Callable[[Result, float], None],
        told: list[list[int]],
        exits: _Exits,
    ) -> None:
        self._node, self._scenario, self._seed, self._on_result = node, scenario, seed, on_result
        self._live = scenario.pace.live is not None
        self._terms = scenario_terms(scenario, seed)
        self._fleet = tag_of(self._terms)
        self._tally = Tally(list(scenario.agents), scenario.rules.tolerance, self._live, seed)
        self._statuses: dict[str, Status] = {}
        self._heard = dict.fromkeys(scenario.agents, monotonic())
        self._exits = exits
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
                with naming_denial(node, "subscribe to", topic):
                    node.create_subscription(String, topic, listener, qos.latched(depth), raw=True)

    @property
    def iteration(self) -> int:
        """The furthest that any agent has come."""
        return max((status.iteration for status in self._statuses.values()), default=0)

    def lacks_someone(self) -> bool:
        """Whether an agent has not been heard for some heartbeats."""
        return bool(self._silent(monotonic(), LONG_SILENCE))

    def complaint(self) -> str:
        """Say why there are no rounds."""
        statuses = self._statuses.values()
        causes = {name: each.cause for s in statuses for name, each in s.troubles.items()}
        causes.update(self._silent(monotonic(), LONG_SILENCE))
        return sentence(causes) if causes else "no round had ended"

    def review(self) -> None:
        """End a single run that can't finish, and say who is awaited."""
        now, timeout = monotonic(), self._scenario.pace.timeout
        for name, (when, code) in () if self._live else self._exits.items():
            if now - when > _EXIT_GRACE and not self._tally.has_reported(name):
                self._fail(_failure_of(name, code))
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
                self._on_result(counted[0], monotonic())


def _failure_of(name: str, code: int) -> Failure:
    how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
    return Failure(REFUSED if code == EXIT_BAD_INPUT else STALLED, sentence({name: how}), (name,))


def _end_of_rounds(exits: _Exits, agents: int) -> Failure | None:
    """An agent may come back, unless it can't start at all or none is left."""
    fatal = (n for n, (_, code) in exits.items() if code == EXIT_BAD_INPUT or len(exits) == agents)
    return next((_failure_of(name, exits[name][1]) for name in fatal), None)


def run_monitor(scenario: Scenario, options: Options, process: RosProcess) -> int:
    """Watch a fleet until it ends, or for its duration. Return the exit status."""
    seed, kept = scenario.seed_in_use(options.seed), process.kept
    told, duration = kept.setdefault("told", []), options.duration or math.inf
    unsaved: list[Result] = []

    def report(result: Result) -> None:
        if isinstance(result, RoundResult):
            print(round_line(result, options.json), flush=True)
        elif not is_plain_end(result, "status" in kept, options.json):
            print(render(result, scenario.rules.tolerance, options.json), flush=True)
        # An interruption, or the end of live rounds, leaves the last result in place.
        ends_quietly = result.status == INTERRUPTED or (scenario.pace.live and not result.round)
        if not ends_quietly:
            unsaved[:] = [result]

    def save() -> None:
        """Write only the latest: a disk can be slower than the rounds."""
        if options.output and unsaved:
            write_result(options.output, unsaved.pop().to_json())

    def on_round(result: Result, when: float) -> None:
        if options.cue:
            start = start_of(process)
            if start is None or when - start > duration:
                return
            result = replace(result, time=round(max(0.0, when - start), 6))
        kept["status"] = kept.get("status") or exit_status(result)
        report(result)

    node = process.create_node("monitor", options.namespace or DEFAULT_NAMESPACE)
    namespace = fleet_namespace(node, options.namespace)
    verdict = Entities(node).publisher(String, f"{namespace}/verdict", qos.latched())
    exits: _Exits = {}
    monitor: Monitor | OpenMonitor
    if scenario.pace.is_open:
        backlog = Backlog(monotonic()) if options.cue else None
        narrates = not options.monitored  # Or else the agents' own logs are beside it.
        monitor = OpenMonitor(node, namespace, scenario, seed, on_round, told, backlog, narrates)
    else:
        monitor = Monitor(node, namespace, scenario, seed, on_round, told, exits)

    def is_over() -> bool:
        start = start_of(process)
        late = -math.inf if start is None else monotonic() - start - duration
        is_waiting = isinstance(monitor, OpenMonitor) and monitor.is_waiting
        return monitor.end is not None or late > (_MOST_GRACE if is_waiting else _LEAST_GRACE)

    with progress_bar("iterations") as advance:

        def review() -> None:
            for note in [note for note in process.notes if note.startswith("[")]:
                process.notes.remove(note)
                name, code = json.loads(note)
                exits[name] = (monotonic(), code)
                if code is None:  # It has been started again.
                    del exits[name]
            monitor.review()
            save()
            if isinstance(monitor, Monitor) and not scenario.pace.live:
                advance(monitor.iteration)
            elif failure := _end_of_rounds(exits, len(scenario.agents)):
                monitor.end = monitor.end or failure.as_result(seed)

        Entities(node).timer(_REVIEW_PERIOD, review)
        if options.cue:
            options.cue.touch()
        process.spin_until(is_over, monitor.lacks_someone)
    if isinstance(monitor, OpenMonitor):
        monitor.flush()
    save()
    result = monitor.end or Result(INTERRUPTED, reason="the run was told to stop", seed=seed)
    if not monitor.end and not process.stopping:
        if "status" in kept:
            return int(kept["status"])
        result = Result(STALLED, reason=monitor.complaint(), seed=seed, time=duration)
    report(result)
    save()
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
