"""The second node of an agent that meets its fleet on another network than its robot's."""

from __future__ import annotations

from collections.abc import Sequence

from rclpy.node import Node

from ...agent.ids import agent_id
from ...agent.spec import AgentSpec
from ...middleware.network import Network
from ..runtime.background import BackgroundNode


def fleet_node(
    node: Node, spec: AgentSpec, namespace: str, ros_args: Sequence[str] | None = None
) -> BackgroundNode | None:
    """Return the node for the fleet's topics, or None if the robot's `node` will do."""
    network = Network.of(spec.settings)
    if network.domain is None:
        network = network._replace(domain=node.context.get_domain_id())
    if network == Network(node.context.get_domain_id()):
        return None
    given = getattr(node, "_parameter_overrides", {})  # rclpy shows only those that are declared.
    qos = {key: each.value for key, each in given.items() if key.startswith("qos_overrides.")}
    return BackgroundNode(agent_id(spec.name), namespace, network, ros_args, qos)
