"""Starting launch's processes so that Ctrl-C is clean at any moment."""

from __future__ import annotations

import signal
from collections.abc import Collection
from typing import Any

from launch.actions import EmitEvent, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessStart
from launch.events import matches_action
from launch.events.process import SignalProcess


def start_safely(actions: Collection[Any], foreign: Any = None) -> list[Any]:
    """Return the launch actions that start `actions` with SIGINT blocked.

    Python prints a traceback for a Ctrl-C that comes before a program has set its handler. A
    blocked signal waits instead. Each program must unblock it, as `cli` does. The `foreign` action
    isn't our program, so it is started normally.
    """
    starts = [_guard_start(actions)]
    for action in actions:
        held = [_mask(signal.SIG_BLOCK), action, _mask(signal.SIG_UNBLOCK)]
        starts += [action] if action is foreign else held
    return starts


def _mask(how: int) -> Any:
    """Return an action that blocks or unblocks SIGINT in launch's event loop.

    A process is forked in the first step of a task, and the loop runs that step and this call in
    the order in which they were queued.
    """

    def queue(context: Any) -> None:
        # A prefix, such as a debugger, would never unblock the signal.
        if not context.launch_configurations.get("launch-prefix"):
            context.asyncio_loop.call_soon(signal.pthread_sigmask, how, [signal.SIGINT])

    return OpaqueFunction(function=queue)


def _guard_start(actions: Collection[Any]) -> Any:
    """Return the action that makes Ctrl-C safe until all `actions` have their processes.

    Launch receives the signal through a file descriptor, but leaves Python's own handler in place.
    If that handler raises while a process is being started, launch waits for the process for ever.
    Launch also assumes that the terminal has signalled every process, even one that didn't exist
    yet.
    """
    waiting = set(actions)
    was_pressed = False

    def note(*_: object) -> None:
        nonlocal was_pressed
        was_pressed = True

    def on_start(event: Any, context: Any) -> list[Any]:
        waiting.discard(event.action)
        if not waiting and signal.getsignal(signal.SIGINT) is note:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if not (was_pressed or context.is_shutdown):
            return []
        matcher = matches_action(event.action)
        return [
            EmitEvent(event=SignalProcess(signal_number=signal.SIGINT, process_matcher=matcher))
        ]

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, note)
    return RegisterEventHandler(
        OnProcessStart(target_action=waiting.__contains__, on_start=on_start)
    )
