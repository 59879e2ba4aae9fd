"""A process with one node: starting ROS, spinning, and stopping cleanly."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from time import monotonic
from typing import NoReturn

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import get_rmw_implementation_identifier

from ...errors import StartError, UsageError
from ...middleware.addresses import listed
from ...middleware.deadline import exit_after
from ...middleware.discovery import avoid_type_lookup
from ...middleware.log_folder import logging_arguments
from ...middleware.network import FleetNetwork
from ...middleware.participant import is_fast_dds
from ...middleware.restart import Restart, restart, take_kept
from ...middleware.ros_arguments import plain_cause
from ...middleware.zenoh import await_router
from ...result import INTERRUPTED, Result
from ...wire.names import check_namespace
from .background import BackgroundNode, NodeWithoutParameterEvents
from .outlook import address_watch
from .security import explaining_start
from .spinner import Spinner

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
#: The most seconds that shutting ROS down may take. `run` and `ros2 launch` send a stronger signal
#: after 5.
_LONGEST_EXIT = 4
#: Seconds between looks at the host's addresses.
_NETWORK_PERIOD = 1.0


class RosProcess:
    """A context manager that starts and stops ROS.

    Inside it, a stop signal only sets `stopping`, so that a node can say goodbye.

    A `supervised` process reads `notes` from its standard input, one on each line, and stops when
    that input closes. So it can't outlive its parent, however the parent ends.

    Shutting ROS down can hang. The process then exits at once with `status`. So set `status`, and
    write all output, inside the block.

    When the host gets an address that DDS can't use, `spin_until` leaves the block by an exception,
    and the process starts again. Only `kept` survives that, and it must hold only JSON data.
    """

    def __init__(self, ros_args: Sequence[str], supervised: bool = False) -> None:
        self.stopping = False
        self.status = 1
        self.kept = take_kept()
        self.notes: list[str] = self.kept.pop("notes", [])
        self._ros_args = list(ros_args)
        self._supervised = supervised
        #: A second node, which ends with the first.
        self.background: BackgroundNode | None = None
        self._node: Node | None = None
        self.addresses = address_watch(FleetNetwork())
        self._next_look = 0.0

    def __enter__(self) -> RosProcess:
        outer_handler = signal.getsignal(signal.SIGTERM)
        for number in _STOP_SIGNALS:
            signal.signal(number, self._stop)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        # ROS's libraries may log to descriptor 1. Send that to standard error, because only results
        # belong on standard output.
        sys.stdout.flush()
        sys.stdout = os.fdopen(os.dup(1), "w", 1, sys.stdout.encoding, sys.stdout.errors)
        os.dup2(2, 1)
        if self._supervised:
            threading.Thread(target=self._read_notes, daemon=True).start()
        avoid_type_lookup()
        arguments = ["", *self._ros_args, *logging_arguments()]
        start = partial(rclpy.init, args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        try:
            if not await_router(start, lambda: self.stopping):
                # There is no node to say goodbye yet, so let the earlier handler end the process.
                signal.signal(signal.SIGTERM, outer_handler)
                signal.raise_signal(signal.SIGTERM)
        except Exception as error:  # rclpy's errors here share no public base class.
            raise UsageError(f"ROS could not start: {plain_cause(error)}") from None
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not Restart:
            for number in _STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)
        # Shutting Cyclone DDS down hangs once its address has gone, so before a restart do it only
        # for Fast DDS.
        if kind is not Restart or is_fast_dds(get_rmw_implementation_identifier()):
            self._leave_ros()
        if kind is Restart:
            # Blocked signals stay pending until the restarted process can handle them.
            signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
            if self.stopping:
                signal.raise_signal(signal.SIGTERM)
            sys.stdout.flush()
            os.dup2(sys.stdout.fileno(), 1)
            restart({**self.kept, "notes": self.notes})

    def create_node(
        self,
        name: str,
        namespace: str,
        services: bool = False,
        overrides: Mapping[str, object] | None = None,
        rosout: bool = True,
    ) -> Node:
        """Create the process's one node. `overrides` take priority over the ROS arguments.

        The standard services would be two fifths of an agent's DDS endpoints. The cost of discovery
        grows with the number of endpoints times the square of the fleet's size. So `services` is
        true only for a node that has parameters to show. No other announces changes of them.
        """
        values = {"start_type_description_service": False, **(overrides or {})}
        with explaining_start():
            try:
                self._node = (Node if services else NodeWithoutParameterEvents)(
                    name,
                    namespace=namespace,
                    enable_rosout=rosout,
                    start_parameter_services=services,
                    parameter_overrides=[
                        Parameter(key, value=each) for key, each in values.items()
                    ],
                )
            except (RuntimeError, TypeError, ParameterException) as error:
                kind = StartError if isinstance(error, RuntimeError) else UsageError
                raise kind(f"ROS could not create the node {name}: {error}") from None
        return self._node

    @cached_property
    def spinner(self) -> Spinner:
        """What spins the node."""
        return Spinner(self._node)

    def spin_until(
        self, done: Callable[[], bool], lacks_someone: Callable[[], bool] = lambda: True
    ) -> None:
        """Run callbacks until `done` holds, or the process is told to stop.

        If the host gets an address that needs a restart, the process restarts, but only while
        `lacks_someone()` is true.
        """
        while not self.stopping and not done():
            if (now := monotonic()) >= self._next_look:
                self._next_look = now + _NETWORK_PERIOD
                if self._node and (new := self.addresses.look(self._node.handle.pointer)):
                    print(f"this host has the new address {listed(new)}", file=sys.stderr)
                if self.addresses.needs_new_start and lacks_someone():
                    self.restart()
            self.spinner.spin_once()

    def restart(self) -> NoReturn:
        """Leave the block, and start the process again."""
        print("starting again, since DDS can't use that address otherwise", file=sys.stderr)
        raise Restart

    def _leave_ros(self) -> None:
        # Destroying the last node deletes the DDS participant. If a discovery callback runs at that
        # moment, the wheels' Fast DDS loops for ever:
        # https://github.com/eProsima/Fast-DDS/issues/6513
        with exit_after(_LONGEST_EXIT, self.status):
            if self.background is not None:
                self.background.close()
            if self._node is not None:
                self.spinner.close()
                self._node.destroy_node()
            rclpy.shutdown()

    def _stop(self, *_: object) -> None:
        self.stopping = True

    def _read_notes(self) -> None:
        pending = b""
        while data := os.read(0, 4096):
            *lines, pending = (pending + data).split(b"\n")
            self.notes += [line.decode() for line in lines]
        self._stop()


def fleet_namespace(node: Node, chosen: str | None) -> str:
    """Return the namespace that the user has `chosen` for the fleet, or else the node's own."""
    return check_namespace(chosen or node.get_namespace())


def is_plain_end(result: Result, had_rounds: bool, as_json: bool) -> bool:
    """Whether `result` only says that live rounds were interrupted after some had ended.

    It isn't printed, because "no result" would contradict the rounds above it.
    """
    return result.status == INTERRUPTED and had_rounds and not as_json
