"""The runtime of `Lockstep` and `Neighbours` on UDP, which needs no ROS."""

from __future__ import annotations

import logging
from typing import Any

from ..agent.machine import ERROR, INFO, WARNING
from ..hosting.runtime import Runtime
from ..transport.endpoint import Endpoint
from .fleet import Fleet
from .transport import UdpTransport

_LOG = logging.getLogger("ratio_consensus")
_LEVELS = {INFO: logging.INFO, WARNING: logging.WARNING, ERROR: logging.ERROR}


class UdpRuntime(Runtime):
    """It writes to Python's logger `ratio_consensus`."""

    def __init__(self, endpoint: Endpoint[Any], own_id: str, fleet: Fleet) -> None:
        self._label = f"{fleet.namespace}/{own_id}"
        self._transport = UdpTransport(fleet, own_id, endpoint)
        endpoint.connect(self._transport)

    def wait(self, seconds: float) -> None:
        """Wait for datagrams or for `wake`, and give the endpoint those that have come."""
        self._transport.wait(seconds)
        self._transport.poll()

    def wake(self) -> None:
        """End the wait."""
        self._transport.wake()

    def log(self, level: str, text: str) -> None:
        """Write a line to the log."""
        _LOG.log(_LEVELS[level], "%s: %s", self._label, text)

    def close(self) -> None:
        """Free the sockets."""
        self._transport.close()
