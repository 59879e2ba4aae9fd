"""Where a node looks for others: its ROS domain and its discovery settings.

ROS takes these from the environment, when a context starts and when its first node is made.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import NamedTuple

from ..errors import UsageError
from ..settings import SUBNET, Settings
from .distribution import ignored_variables
from .profiles import servers_in_files

_environment_lock = RLock()


class FleetNetwork(NamedTuple):
    """The settings `fleet_domain` and `fleet_discovery`. What isn't set is left to ROS."""

    domain: int | None = None
    discovery: str = ""

    @classmethod
    def of(cls, settings: Settings) -> FleetNetwork:
        """Return the network on which an agent with these settings meets its fleet."""
        return cls(settings["fleet_domain"], settings["fleet_discovery"])

    @property
    def domain_in_use(self) -> int:
        """The domain that it names, or else the one in the environment."""
        written = self.variable("ROS_DOMAIN_ID").strip() or "0"
        if not written.isdecimal():
            raise UsageError(f"ROS_DOMAIN_ID must be a number, not {written!r}")
        return int(written)

    @property
    def server(self) -> str:
        """The address of the discovery server that it names, if any."""
        return "" if self.discovery == SUBNET else self.discovery

    @property
    def servers(self) -> str:
        """The discovery servers that its nodes use. Fast DDS's own files override the variable."""
        return servers_in_files() or self.variable("ROS_DISCOVERY_SERVER")

    @property
    def confinement(self) -> str:
        """The setting that keeps its nodes' discovery on this host, if any."""
        if self.variable("ROS_LOCALHOST_ONLY") == "1":
            return "ROS_LOCALHOST_ONLY=1"
        extent = self.variable("ROS_AUTOMATIC_DISCOVERY_RANGE")
        has_peers = self.variable("ROS_STATIC_PEERS") or self.servers
        is_confined = extent == "OFF" or (extent == "LOCALHOST" and not has_peers)
        return f"ROS_AUTOMATIC_DISCOVERY_RANGE={extent}" if is_confined else ""

    @property
    def changes_range(self) -> bool:
        """Whether its nodes have another discovery range than the process's other nodes."""
        return self._range() != FleetNetwork()._range()

    def _range(self) -> str:
        if self.variable("ROS_LOCALHOST_ONLY") == "1":
            return "LOCALHOST"
        return self.variable("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"

    def variable(self, name: str) -> str:
        """Return an environment variable as its nodes see it. One that ROS ignores is empty."""
        if name in ignored_variables():
            return ""
        return self.variables().get(name, os.environ.get(name, ""))

    def variables(self) -> dict[str, str]:
        """Return the environment variables that select this network. ROS treats "" as unset."""
        changes = {} if self.domain is None else {"ROS_DOMAIN_ID": str(self.domain)}
        if self.discovery:
            changes.update(
                ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET",
                ROS_LOCALHOST_ONLY="",
                ROS_DISCOVERY_SERVER=self.server,
            )
        return changes

    @contextmanager
    def chosen(self) -> Iterator[None]:
        """Set this network's variables for the block. Start a context and its first node in it."""
        with _environment_lock:
            changes = self.variables()
            before = {name: os.environ[name] for name in changes if name in os.environ}
            os.environ.update(changes)
            try:
                yield
            finally:
                for name in changes.keys() - before.keys():
                    del os.environ[name]
                os.environ.update(before)
