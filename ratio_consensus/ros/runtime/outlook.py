"""Advice for a node that finds no other agents: where it looks, and what the user should check."""

from __future__ import annotations

from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier

from ...middleware import zenoh
from ...middleware.addresses import AddressWatch
from ...middleware.cyclone import way_out
from ...middleware.discovery import is_own_profile
from ...middleware.network import FleetNetwork
from ...middleware.participant import is_fast_dds

_PROFILES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE", "CYCLONEDDS_URI")
_PAGE = "(see docs/reference/networks.md)"


def address_watch(network: FleetNetwork) -> AddressWatch:
    """Return what follows the host's addresses for nodes on `network`."""
    return AddressWatch(get_rmw_implementation_identifier(), network)


def outlook(node: Node, network: FleetNetwork, subject: str = "It") -> str:
    """Say where `node` looks for others, and what to check."""
    middleware = get_rmw_implementation_identifier()
    where = f"{subject} uses {middleware} on ROS domain {node.context.get_domain_id()}"
    same = "that the others are on this domain, by ROS_DOMAIN_ID or fleet_domain"
    if zenoh.is_zenoh(middleware):
        return f"{where}. Check {same}, and {zenoh.ADVICE}"
    if network.confinement:
        return (
            f"{where}, and looks only on this host, since {network.confinement}. "
            f"To meet other hosts, {way_out(middleware)} {_PAGE}"
        )
    if network.servers and is_fast_dds(middleware):
        return (
            f"{where}, and looks only through the discovery server {network.servers}. "
            f"Check that it runs and is the others' too, and {same} {_PAGE}"
        )
    ways = (
        [] if network.variable("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST" else ["by multicast"]
    )
    if peers := network.variable("ROS_STATIC_PEERS"):
        ways.append(f"at ROS_STATIC_PEERS={peers}")
    how = " and ".join(ways) or "only on this host"
    if network.variable("ROS_DISCOVERY_SERVER"):
        how += ", since only Fast DDS reads ROS_DISCOVERY_SERVER"
    if own := [
        x for x in _PROFILES if network.variable(x) and not is_own_profile(network.variable(x))
    ]:
        how += f", unless {own[0]} says otherwise"
    return f"{where}, and looks {how}. Check {same}, and that no firewall is in the way {_PAGE}"
