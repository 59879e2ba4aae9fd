"""The supervisor of `run`: it starts a plan's processes, and leaves none behind."""

from __future__ import annotations

import json
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress

from ..result import EXIT_BAD_INPUT, EXIT_INTERRUPTED, EXIT_NO_RESULT
from ..scenario.events import START
from ..scenario.model import Event
from .plan import AGENT, MONITOR, PATIENCE, RECORDER, Plan, PlannedProcess
from .remote import ending

_POLL = 0.02
#: Launch sets these variables for `run` itself. Its children must not inherit them, because `run`
#: needs their true exit status.
_NOT_INHERITED = ("RATIO_CONSENSUS_LAUNCHED", "RATIO_CONSENSUS_INTERRUPTED")


def supervise(plan: Plan) -> int:
    """Run `plan` to its end. Return the exit status."""
    signals: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: signals.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    run = _SupervisedRun(plan)
    status = None
    try:
        for process in plan.processes:
            if not signals and process.agent not in plan.timeline.off:
                run.start(process)
        while not signals and (status := run.review()) is None:
            time.sleep(_POLL)
    finally:
        for role, patience in PATIENCE.items():
            _stop({child: p for child, p in run.children.items() if p.role == role}, patience)
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_IGN if signals else handler)
    if status == 0 and any(
        child.returncode for child, p in run.children.items() if p.role == RECORDER
    ):
        _say("the recorder failed, so the bag is incomplete")
        return EXIT_BAD_INPUT
    return EXIT_INTERRUPTED if status is None else status


class _SupervisedRun:
    """The running processes of a plan. Events start once the first processes are all ready."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._environment = {k: v for k, v in plan.environment.items() if k not in _NOT_INHERITED}
        self.children: dict[subprocess.Popen[bytes], PlannedProcess] = {}
        #: By label, the children that are meant to run and haven't been seen to end.
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._codes: dict[str, int] = {}
        self._start: float | None = None

    def start(self, process: PlannedProcess) -> None:
        """Start a process in a session of its own.

        Ctrl-C then reaches only the supervisor, which stops the processes in the right order.
        """
        child = subprocess.Popen(
            process.command,
            env=self._environment,
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self.children[child] = process
        self._running[process.label] = child

    def review(self) -> int | None:
        """Note which processes have ended, and play the events that are due.

        Return the exit status once the run is over, and None until then.
        """
        for child, process in list(self.children.items()):
            if (code := child.poll()) is None:
                continue
            if self._running.get(process.label) is child:
                del self._running[process.label]
                self._note_end(process, code)
            elif process.role == AGENT:
                _stop({child: process}, 0)
                del self.children[child]
        if self._codes.get(RECORDER) == EXIT_BAD_INPUT:
            return EXIT_BAD_INPUT
        codes = [self._codes.get(leader.label) for leader in self._plan.leaders]
        if None not in codes:
            status = next(filter(None, codes), 0)
            return status if status in (0, EXIT_BAD_INPUT, EXIT_INTERRUPTED) else EXIT_NO_RESULT
        if self._start is None:
            cues = {n: self.children[child].cue for n, child in self._running.items()}
            if any(cues.values()) and all(cue.exists() for cue in cues.values() if cue):
                self._start = time.monotonic()
                for label in cues:
                    self._tell(label, {"start": self._start})
        else:
            timeline = self._plan.timeline
            while timeline.due < min(self._plan.end, time.monotonic() - self._start):
                self._play(timeline.step())
        return None

    def _note_end(self, process: PlannedProcess, code: int) -> None:
        self._codes[process.label] = code
        if process.host and code not in (0, EXIT_NO_RESULT):
            _say(f"agent {process.agent!r} on {process.host} {ending(code)}")
        if process.role == AGENT and MONITOR in self._running:
            self._tell(MONITOR, [process.agent, code])
        elif code < 0:
            _say(f"{process.label} was killed by signal {-code}")

    def _play(self, event: Event) -> None:
        """Start or end the process that the event names.

        Each agent applies its own other events.
        """
        print(f"{event.at:g} s: {event.kind} {', '.join(event.agents)}".strip(), file=sys.stderr)
        if not event.agents:
            return
        process = next(each for each in self._plan.processes if each.agent == event.agents[0])
        is_killed = self._plan.timeline.off.get(event.agents[0])
        if event.kind == START:
            self.start(process)
            self._tell(process.label, {"start": self._start})
            self._tell(MONITOR, [process.agent, None])
        elif is_killed is not None and process.label in self._running:
            child = self._running.pop(process.label)
            child.send_signal(signal.SIGKILL if is_killed else signal.SIGTERM)

    def _tell(self, label: str, note: object) -> None:
        if (child := self._running.get(label)) and child.stdin:
            with suppress(BrokenPipeError):
                child.stdin.write(json.dumps(note).encode() + b"\n")


def _say(text: str) -> None:
    print(f"ratio-consensus: {text}", file=sys.stderr)


def _stop(children: Mapping[subprocess.Popen[bytes], PlannedProcess], patience: float) -> None:
    for child, process in children.items():
        if process.host and child.stdin:
            # A signal would end only the ssh. The agent stops when its input closes, and the ssh
            # ends after it.
            child.stdin.close()
        else:
            child.terminate()
    deadline = time.monotonic() + patience
    for child, process in children.items():
        try:
            child.wait(max(0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
            if process.host:
                _say(
                    f"{process.host} doesn't answer, so agent {process.agent!r} may still run there"
                )
        if child.stdin is not None:
            child.stdin.close()
