"""Explaining what SROS 2 has refused.

DDS's own errors don't mention permissions or give a cause.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import UsageError
from ...middleware.network import FleetNetwork

_PAGE = "see docs/reference/security.md"


class DeniedError(UsageError, RuntimeError):
    """The security policy doesn't grant a topic. It is a RuntimeError, as rclpy's own is."""


@contextmanager
def naming_denial(node: Any, verb: str, topic: str) -> Iterator[None]:
    """Turn a security refusal in the block into a `DeniedError` that names `verb` and `topic`."""
    try:
        yield
    except RuntimeError as error:
        if not _is_on() or not str(error).startswith("Failed to create"):
            raise
        raise DeniedError(_denial(f"{verb} {node.resolve_topic_name(topic)}")) from None


@contextmanager
def explaining_start(network: FleetNetwork | None = None) -> Iterator[None]:
    """Add the likely cause to a `UsageError` from starting ROS or a node, if security is on."""
    try:
        yield
    except UsageError as error:
        if not _is_on() or _PAGE in str(error):
            raise
        raise type(error)(_explain(str(error), network or FleetNetwork())) from None


def _explain(text: str, network: FleetNetwork) -> str:
    if "security libraries" in text:
        return (
            "ROS_SECURITY_ENABLE is true, but this Fast DDS is built without it: "
            f"the rclpy wheels can't do security, so use an installed ROS 2 ({_PAGE})"
        )
    if topic := re.search(r"failed to create topic \[r([tqr])(/\S+?)(Request|Reply)?\]", text):
        return _denial(f"publish {topic[2]}" if topic[1] == "t" else f"offer {topic[2]}")
    if "rosout" in text:
        return _denial("publish /rosout")
    if re.search("failed to create (service|publisher|subscription)", text, re.IGNORECASE):
        return _denial("use a node's own topics (/parameter_events, /clock) or services (~/*)")
    domain = network.variable("ROS_DOMAIN_ID") or "0"
    return (
        f"{text.partition(', at ')[0]}. Security is on: check that ROS_SECURITY_KEYSTORE holds "
        f"{_enclave()}, made with ROS_DOMAIN_ID={domain}, and that the clock is right ({_PAGE})"
    )


def _is_on() -> bool:
    return os.environ.get("ROS_SECURITY_ENABLE") == "true"


def _enclave() -> str:
    name = os.environ.get("ROS_SECURITY_ENCLAVE_OVERRIDE")
    return f"the enclave {name}" if name else "this process's enclave"


def _denial(action: str) -> str:
    return f"permission denied: the security policy doesn't let {_enclave()} {action} ({_PAGE})"
