"""A node with a context and a thread of its own, so that it can be on another network."""

from __future__ import annotations

import atexit
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from threading import Event, RLock, Thread, current_thread
from types import SimpleNamespace
from typing import Any

from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.utilities import get_rmw_implementation_identifier

from ...errors import StartError, UsageError
from ...middleware.cyclone import range_clash
from ...middleware.network import FleetNetwork
from ...middleware.participant import is_fast_dds, stop_discovery_callbacks
from .entities import Entities
from .security import explaining_start
from .spinner import Spinner

#: Seconds within which the thread notices that it is to end.
_LONGEST_WAIT = 0.25


class NodeWithoutParameterEvents(Node):  # type: ignore[misc]
    """A node that doesn't make the publisher on /parameter_events which rclpy gives every node."""

    def create_publisher(self, msg_type: Any, topic: str, *arguments: Any, **options: Any) -> Any:
        """Make any other publisher."""
        if topic == "/parameter_events":
            return SimpleNamespace(publish=lambda _: None)
        return super().create_publisher(msg_type, topic, *arguments, **options)


class BackgroundNode:
    """A `node` with no services and no /rosout. Its owner uses `spinner`, or calls `start`.

    `ros_args` default to those of the process, and can't rename the node. `overrides` are its
    parameters.
    """

    def __init__(
        self,
        name: str,
        namespace: str,
        network: FleetNetwork,
        ros_args: Sequence[str] | None = None,
        overrides: Mapping[str, object] | None = None,
    ) -> None:
        check_network(network)
        self.network = network
        self._is_closed = False
        self._thread: Thread | None = None
        self._has_stopped = Event()
        self._destroying = RLock()
        values = {**(overrides or {}), "use_sim_time": False}
        values["start_type_description_service"] = False
        context = Context()
        clash = range_clash(get_rmw_implementation_identifier(), network)
        with ExitStack() as made, explaining_start(network), network.chosen():
            try:
                # Leave logging alone, since the first context that sets it up fixes its options for
                # the whole process.
                context.init(
                    None if ros_args is None else ["", *ros_args], initialize_logging=False
                )
                made.callback(context.try_shutdown)
                self.node = NodeWithoutParameterEvents(
                    name,
                    context=context,
                    cli_args=["--ros-args", "-r", f"__node:={name}", "-r", f"__ns:={namespace}"],
                    enable_rosout=False,
                    start_parameter_services=False,
                    parameter_overrides=[Parameter(key, value=x) for key, x in values.items()],
                )
            except RuntimeError as error:
                cause = f"{error}. A likely cause: {clash}" if clash else error
                raise StartError(f"ROS could not join the fleet's network: {cause}") from None
            made.callback(self.node.destroy_node)
            made.callback(stop_discovery_callbacks, self.node.handle.pointer)
            # ROS refuses to wait on an empty wait set, so add an idle timer.
            Entities(self.node).timer(3600, lambda: None)
            self.spinner = Spinner(self.node)
            made.callback(self.spinner.close)
            self._destroy = made.pop_all().close

    def start(
        self, on_error: Callable[[Exception], object], goes_on: Callable[[], bool] = lambda: True
    ) -> None:
        """Spin in a new thread while `goes_on()` is true.

        If a callback raises an exception, stop and pass it to `on_error`.
        """

        def spin() -> None:
            try:
                while not self._is_closed and goes_on():
                    self.spinner.spin_once(_LONGEST_WAIT)
            except Exception as error:
                on_error(error)
            finally:
                self._has_stopped.set()
            if not goes_on():
                self.close()

        atexit.register(self.close)  # Python can't exit cleanly while a thread is inside ROS.
        self._thread = Thread(target=spin, name=self.node.get_name(), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """End the spinning. The caller mustn't hold a lock that the callbacks take."""
        self._is_closed = True
        if self._thread is not None and self._thread is not current_thread():
            # `join` alone won't do. Once Ctrl-C has interrupted it, Python takes the thread for
            # ended, and a second `close` would destroy the node while the thread is using it.
            self._has_stopped.wait()
            self._thread.join()

    def close(self) -> None:
        """Stop, and end the node and its context. Several threads may call this at once."""
        self.stop()
        with self._destroying:
            # Without the lock, a second thread could begin the next clean-up step before this one
            # has ended.
            self._destroy()
        atexit.unregister(self.close)


def check_network(network: FleetNetwork) -> None:
    """Refuse a discovery server that the middleware in use would ignore."""
    if network.server and not is_fast_dds(middleware := get_rmw_implementation_identifier()):
        raise UsageError(
            f"fleet_discovery names a discovery server, which needs Fast DDS, not {middleware}"
        )
