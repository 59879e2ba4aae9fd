"""Running a plan's processes for `run`, and leaving none behind."""

from __future__ import annotations

import json
import signal
import subprocess
import sys
import time
from contextlib import suppress

from ..result import EXIT_BAD_INPUT, EXIT_INTERRUPTED, EXIT_NO_RESULT
from .plan import AGENT, MONITOR, PATIENCE, RECORDER, Plan, Process

_POLL = 0.02
_Children = list[tuple[Process, "subprocess.Popen[bytes]"]]


def supervise(plan: Plan) -> int:
    """Run `plan` to its end. Return the exit status."""
    signals: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: signals.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    children: _Children = []
    try:
        for process in plan.processes:
            if not signals:
                # In a session of its own, so that Ctrl-C comes here and the order below holds.
                child = subprocess.Popen(
                    process.command,
                    env=plan.environment,
                    stdin=subprocess.PIPE,
                    bufsize=0,
                    start_new_session=True,
                )
                children.append((process, child))
        status = _watch(plan, children, signals)
    finally:
        for role, patience in PATIENCE.items():
            _stop([child for process, child in children if process.role == role], patience)
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_IGN if signals else handler)
    if status == 0 and any(child.returncode for p, child in children if p.role == RECORDER):
        print("ratio-consensus: the recorder failed, so the bag is incomplete", file=sys.stderr)
        return EXIT_BAD_INPUT
    return status


def _watch(plan: Plan, children: _Children, signals: list[int]) -> int:
    leaders = [child for process, child in children if process in plan.leaders]
    monitor = next((child for process, child in children if process.role == MONITOR), None)
    running = list(children)
    while not signals:
        for process, child in [pair for pair in running if pair[1].poll() is not None]:
            running.remove((process, child))
            if process.role == RECORDER and child.returncode == EXIT_BAD_INPUT:
                return EXIT_BAD_INPUT
            if process.role == AGENT and monitor is not None and monitor.stdin is not None:
                with suppress(BrokenPipeError):
                    monitor.stdin.write(
                        json.dumps([process.agent, child.returncode]).encode() + b"\n"
                    )
            elif child.returncode < 0:
                killed = f"{process.label} was killed by signal {-child.returncode}"
                print(f"ratio-consensus: {killed}", file=sys.stderr)
        if all(child.returncode is not None for child in leaders):
            status = next((child.returncode for child in leaders if child.returncode), 0)
            return status if status in (0, EXIT_BAD_INPUT, EXIT_INTERRUPTED) else EXIT_NO_RESULT
        time.sleep(_POLL)
    return EXIT_INTERRUPTED


def _stop(children: list[subprocess.Popen[bytes]], patience: float) -> None:
    for child in children:
        child.terminate()
    deadline = time.monotonic() + patience
    for child in children:
        try:
            child.wait(max(0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
        if child.stdin is not None:
            child.stdin.close()
