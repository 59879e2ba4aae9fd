"""Noticing that ROS overrules a user who has turned off the shared memory of Fast DDS.

For discovery on localhost, rmw_fastrtps drops the built-in transports, which are all that
FASTDDS_BUILTIN_TRANSPORTS chooses, and adds shared memory and UDP of its own.
"""

from __future__ import annotations

import os

from .network import FleetNetwork

_LOCALHOST = {"ROS_LOCALHOST_ONLY": "1", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def warning(middleware: str) -> str | None:
    """Return a warning if this process uses shared memory although the user asked for UDP only."""
    transports = os.environ.get("FASTDDS_BUILTIN_TRANSPORTS", "")
    if "fastrtps" in middleware and transports.startswith("UDP"):
        for name, value in _LOCALHOST.items():
            if FleetNetwork().variable(name) == value:
                return (
                    f"{name}={value} turns shared memory back on, in spite of "
                    f"FASTDDS_BUILTIN_TRANSPORTS={transports}; see Faults of Fast DDS in "
                    "docs/reference/networks.md"
                )
    return None
