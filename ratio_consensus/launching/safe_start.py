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
    """Return what starts `actions`. All but the `foreign` one must unblock SIGINT, as `cli` does.

    Python prints a traceback for a Ctrl-C that comes before a program can set its handler. So each
    process is born with the signal blocked, which makes it wait.
    """
    starts = [_guard_start(actions)]
    for action in actions:
        held = [_mask(signal.SIG_BLOCK), action, _mask(signal.SIG_UNBLOCK)]
        starts += [action] if action is foreign else held
    return starts


def _mask(how: int) -> Any:
    """An action forks in the first step of a task, and the loop keeps that in order with this."""

    def queue(context: Any) -> None:
        if not context.launch_configurations.get("launch-prefix"):  # A debugger wouldn't unblock.
            context.asyncio_loop.call_soon(signal.pthread_sigmask, how, [signal.SIGINT])

    return OpaqueFunction(function=queue)


def _guard_start(actions: Collection[Any]) -> Any:
    """Return the action that makes Ctrl-C safe until all `actions` have their processes.

    Launch hears the signal through a descriptor, but leaves Python's handler in place. If that
    raises while a process is being started, launch waits for the process for ever. And launch
    trusts the terminal to have told every process, even one that didn't exist yet.
    """
    waiting, was_pressed = set(actions), False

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
