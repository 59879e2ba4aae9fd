"""The monitor's process, for either kind of fleet: what it prints and saves, and when it ends."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from time import monotonic, sleep

from rclpy.duration import Duration
from rclpy.publisher import Publisher
from std_msgs.msg import String

from ...agent.reports import Failure
from ...files import write_result
from ...launching.plan import Options
from ...middleware.discovery import choose_profile
from ...observing.open_tally import RoundResult
from ...observing.text import round_line
from ...progress import progress_bar
from ...result import EXIT_BAD_INPUT, INTERRUPTED, STALLED, Result, exit_status, render
from ...scenario.model import Scenario
from ...wire import documents
from ...wire.names import DEFAULT_NAMESPACE
from ..agent.event_player import start_of
from ..runtime import qos
from ..runtime.entities import Entities
from ..runtime.process import RosProcess, fleet_namespace, is_plain_end
from .monitor import Exits, Monitor, failure_of
from .open_monitor import OpenMonitor

_REVIEW_PERIOD = 0.1
#: The longest wait, in seconds, for a recorder to receive the verdict. The shorter one applies with
#: no recorder, or after a stop signal.
_RECORDER_WAIT = 10.0
_HURRIED_WAIT = 2.0
#: Seconds to wait for the last round's reports once the duration is over. The longer time applies
#: while a round is known to be incomplete.
_LEAST_GRACE = 0.1
_MOST_GRACE = 1.5


def _end_of_rounds(exits: Exits, agents: int) -> Failure | None:
    """Return the failure that ends live rounds, or None.

    An agent that has exited may come back. So rounds end only if one refused its input, or if all
    have exited.
    """
    fatal = (n for n, (_, code) in exits.items() if code == EXIT_BAD_INPUT or len(exits) == agents)
    return next((failure_of(name, exits[name][1]) for name in fatal), None)


def run_monitor(scenario: Scenario, options: Options, process: RosProcess) -> int:
    """Watch a fleet until it ends, or for its duration. Return the exit status."""
    seed = scenario.seed_in_use(options.seed)
    kept = process.kept
    told = kept.setdefault("told", [])
    duration = options.duration or math.inf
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
        """Write only the latest result, because a disk can be slower than the rounds."""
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

    choose_profile(scenario.pace.is_open)
    node = process.create_node("monitor", options.namespace or DEFAULT_NAMESPACE)
    namespace = fleet_namespace(node, options.namespace)
    verdict = Entities(node).publisher(String, f"{namespace}/verdict", qos.latched())
    exits: Exits = {}
    monitor: Monitor | OpenMonitor
    if scenario.pace.is_open:
        # If agents run in the same terminal, their own logs already say who comes and goes.
        is_play = bool(options.cue)
        narrates = not options.monitored
        monitor = OpenMonitor(node, namespace, scenario, seed, on_round, told, is_play, narrates)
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
        monitor.review(is_last=True)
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
    """Wait until the verdict is delivered.

    No agent waits for the monitor, so a run can fail before the recorder has even discovered it.
    """
    began = monotonic()
    while True:
        is_found = verdict.get_subscription_count() > 0 or not is_recorded
        if is_found and verdict.wait_for_all_acked(Duration(nanoseconds=100_000_000)):
            return
        limit = _RECORDER_WAIT if is_recorded and not process.stopping else _HURRIED_WAIT
        if monotonic() - began > limit:
            return
        sleep(0.01)
