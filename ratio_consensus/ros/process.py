"""The life of a process with one node: starting ROS, spinning, and stopping cleanly."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from functools import cached_property

import rclpy
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from ..errors import UsageError
from ..processes.deadline import exit_after
from ..processes.discovery import avoid_type_lookup
from .spinner import Spinner

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
#: Seconds to leave ROS. `run` and `ros2 launch` lose patience with a process after 5.
_LONGEST_EXIT = 4


class RosProcess:
    """A context manager. Inside it, signals only set `stopping`, so a node can say goodbye.

    A `supervised` process reads `notes` from its standard input, one a line, and stops when that
    closes: it can't outlive its parent, however the parent ends.

    Leaving ROS can hang, and then the process ends on the spot with `status`. So set that, and
    write all that there is to write, inside the block.
    """

    def __init__(self, ros_args: Sequence[str], supervised: bool = False) -> None:
        self.stopping = False
        self.status = 1
        self.notes: list[str] = []
        self._ros_args, self._supervised = list(ros_args), supervised
        self._node: Node | None = None

    def __enter__(self) -> RosProcess:
        for number in _STOP_SIGNALS:
            signal.signal(number, self._stop)
        # Libraries below may log to descriptor 1. Only results belong on standard output.
        sys.stdout.flush()
        sys.stdout = os.fdopen(os.dup(1), "w", 1, sys.stdout.encoding, sys.stdout.errors)
        os.dup2(2, 1)
        if self._supervised:
            threading.Thread(target=self._read_notes, daemon=True).start()
        avoid_type_lookup()
        try:
            rclpy.init(args=["", *self._ros_args], signal_handler_options=SignalHandlerOptions.NO)
        except Exception as error:  # rclpy's errors here share no public base class.
            raise UsageError(f"ROS could not start: {error}") from None
        return self

    def __exit__(self, *_: object) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        # The last node takes the DDS participant with it. If that meets a discovery callback, the
        # Fast DDS of the wheels spins for ever: https://github.com/eProsima/Fast-DDS/issues/6513
        with exit_after(_LONGEST_EXIT, self.status):
            if self._node is not None:
                self.spinner.close()
                self._node.destroy_node()
            rclpy.shutdown()

    def create_node(
        self, name: str, namespace: str, services: bool = False, rosout: bool = True
    ) -> Node:
        """Create the process's node, and then destroy an earlier one, so the participant stays.

        The standard `services` would be two fifths of an agent's DDS endpoints, and discovery costs
        endpoints times the square of the fleet. So only a node with parameters to show has them.
        """
        try:
            node = Node(
                name,
                namespace=namespace,
                enable_rosout=rosout,
                start_parameter_services=services,
                parameter_overrides=[Parameter("start_type_description_service", value=services)],
            )
        except RuntimeError as error:
            raise UsageError(f"ROS could not create the node {name}: {error}") from None
        if self._node is not None:
            self._node.destroy_node()
        self._node = node
        return node

    @cached_property
    def spinner(self) -> Spinner:
        """What spins the node."""
        return Spinner(self._node)

    def spin_until(self, done: Callable[[], bool]) -> None:
        """Run callbacks until `done` holds, or the process is told to stop."""
        while not self.stopping and not done():
            self.spinner.spin_once()

    def _stop(self, *_: object) -> None:
        self.stopping = True

    def _read_notes(self) -> None:
        pending = b""
        while data := os.read(0, 4096):
            *lines, pending = (pending + data).split(b"\n")
            self.notes += [line.decode() for line in lines]
        self._stop()
