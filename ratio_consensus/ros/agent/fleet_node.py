"""An agent's second node, for a fleet on another network or after the host's address changes."""

from __future__ import annotations

from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier

from ...agent.ids import agent_id
from ...agent.spec import AgentSpec
from ...errors import UsageError
from ...middleware.cyclone import range_clash
from ...middleware.network import FleetNetwork
from ...settings import UDP
from ..runtime.background import BackgroundNode, check_network


def fleet_node(node: Node, spec: AgentSpec, namespace: str) -> BackgroundNode | None:
    """Return the node for the fleet's topics, or None if the robot's `node` will do."""
    if spec.settings["transport"] == UDP:
        return None
    network = FleetNetwork.of(spec.settings)
    if network.domain in (None, node.context.get_domain_id()):
        if not network.discovery:
            return None
        check_network(network)
        if clash := range_clash(get_rmw_implementation_identifier(), network):
            raise UsageError(clash)
    return new_fleet_node(node, spec, namespace)


def new_fleet_node(node: Node, spec: AgentSpec, namespace: str) -> BackgroundNode:
    """Return a node on the fleet's network, with the QoS overrides of the robot's `node`."""
    network = FleetNetwork.of(spec.settings)
    if network.domain is None:
        network = network._replace(domain=node.context.get_domain_id())
    # rclpy's public calls show only the parameters that have been declared.
    given = getattr(node, "_parameter_overrides", {})
    qos = {key: each.value for key, each in given.items() if key.startswith("qos_overrides.")}
    return BackgroundNode(agent_id(spec.name), namespace, network, overrides=qos)
