"""The life of a process with one node: starting ROS, spinning, and stopping cleanly."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..errors import UsageError

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class RosProcess:
    """A context manager. Inside it, signals only set `stopping`, so a node can say goodbye.

    A `supervised` process reads `notes` from its standard input, one a line, and stops when that
    closes: it can't outlive its parent, however the parent ends.
    """

    def __init__(self, ros_args: Sequence[str], supervised: bool = False) -> None:
        self.stopping = False
        self.notes: list[str] = []
        self._ros_args, self._supervised = list(ros_args), supervised
        self._wake: Callable[[], None] = lambda: None
        self._nodes: list[Node] = []

    def __enter__(self) -> RosProcess:
        # Python runs a handler only once the executor's wait returns, so a thread ends the wait.
        signals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup)
        for number in _STOP_SIGNALS:
            signal.signal(number, lambda *_: None)
        threading.Thread(target=self._await_signal, args=(signals,), daemon=True).start()
        if self._supervised:
            threading.Thread(target=self._read_notes, daemon=True).start()
        try:
            rclpy.init(args=["", *self._ros_args], signal_handler_options=SignalHandlerOptions.NO)
        except Exception as error:  # rclpy's errors here share no public base class.
            raise UsageError(f"ROS could not start: {error}") from None
        self.executor = SingleThreadedExecutor()
        return self

    def __exit__(self, *_: object) -> None:
        self._wake = lambda: None
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        self.executor.shutdown()
        for node in self._nodes:
            node.destroy_node()
        rclpy.shutdown()

    def create_node(self, name: str, namespace: str) -> Node:
        """Create the node that `spin_until` spins."""
        node = start_node(name, namespace)
        self._nodes.append(node)
        self._wake = node.create_guard_condition(lambda: None).trigger
        self.executor.add_node(node)
        return node

    def spin_until(self, done: Callable[[], bool]) -> None:
        """Run callbacks until `done` holds after one of them, or the process is told to stop."""
        while not self.stopping and not done():
            self.executor.spin_once()

    def _stop(self) -> None:
        self.stopping = True
        with suppress(Exception):  # The main thread may be destroying the node just now.
            self._wake()

    def _await_signal(self, signals: int) -> None:
        while os.read(signals, 1)[0] not in _STOP_SIGNALS:
            pass
        self._stop()

    def _read_notes(self) -> None:
        pending = b""
        while data := os.read(0, 4096):
            *lines, pending = (pending + data).split(b"\n")
            self.notes += [line.decode() for line in lines]
        self._stop()


def start_node(name: str, namespace: str) -> Node:
    """Create a node, or say why the middleware can't."""
    try:
        return Node(name, namespace=namespace)
    except RuntimeError as error:
        raise UsageError(f"ROS could not create the node {name}: {error}") from None
