"""Starting the thread of a `Lockstep` or a `Neighbours`. ROS is loaded here, when it is needed."""

from __future__ import annotations

from importlib.util import find_spec

from ..agent.ids import agent_id
from ..errors import ScenarioError, UsageError
from ..hosting.agent_thread import AgentThread
from ..hosting.names import FullName, claim
from ..hosting.runtime import Runtime
from ..middleware.network import FleetNetwork
from ..settings import UDP, Settings
from ..transport.neighbour_endpoint import NeighbourEndpoint
from ..transport.open_endpoint import OpenEndpoint
from ..udp.fleet import read_fleet
from ..udp.runtime import UdpRuntime
from .forks import note_use_of_ros


def open_runtime(
    owner: str, endpoint: OpenEndpoint | NeighbourEndpoint, name: FullName, settings: Settings
) -> Runtime:
    """Give an endpoint the transport that the settings choose. Errors name the `owner`."""
    if settings["transport"] == UDP:
        fleet = read_fleet(settings, name.namespace, name.domain, name.is_link)
        return UdpRuntime(endpoint, agent_id(name.name), fleet)
    if find_spec("rclpy") is None:
        raise UsageError(
            f"{owner}: rclpy isn't installed. Source your ROS 2 install, or run without ROS by "
            'giving every robot transport="udp"'
        )
    note_use_of_ros(owner)
    from ..ros.own_node import LinkNode, StepNode

    if isinstance(endpoint, OpenEndpoint):
        return StepNode(endpoint, name.namespace, FleetNetwork.of(settings))
    return LinkNode(endpoint, name.namespace, FleetNetwork.of(settings))


def start(thread: AgentThread, name: FullName) -> None:
    """Start a thread, unless another in this process has its name."""
    if not claim(name, thread):
        thread.runtime.close()
        raise ScenarioError(
            f"{thread.owner}: {name.name!r} of {name.namespace} is open in this process already. "
            "Close that first, or give a second group its own `namespace`"
        )
    thread.start()
