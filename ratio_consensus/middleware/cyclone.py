"""What differs under Cyclone DDS: a process's nodes on one domain share one discovery range."""

from __future__ import annotations

from .network import FleetNetwork

_OWN_DOMAIN = "set fleet_domain, on every robot, to a domain that no robot has as its own"


def is_cyclone(middleware: str) -> bool:
    """Whether this RMW identifier is that of Cyclone DDS."""
    return "cyclonedds" in middleware


def way_out(middleware: str) -> str:
    """Say how an agent can meet other hosts when its robot's discovery is limited to localhost."""
    remedy = "set fleet_discovery to subnet"
    return f"{remedy}, and {_OWN_DOMAIN}" if is_cyclone(middleware) else remedy


def range_clash(middleware: str, network: FleetNetwork) -> str | None:
    """Say why a node on `network` can't share its domain with the process's others, if it can't."""
    if not (is_cyclone(middleware) and network.changes_range):
        return None
    return (
        "Cyclone DDS allows a process only one discovery range on each domain, and fleet_discovery "
        f"changes the range; also {_OWN_DOMAIN} (see docs/reference/networks.md)"
    )
