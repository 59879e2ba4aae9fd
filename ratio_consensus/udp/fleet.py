"""Which fleet a process belongs to on UDP, and how it reaches the others."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from ..errors import UsageError
from ..settings import Settings
from ..wire.udp import Seal

#: The bytes of a secret, at least and at most.
_SHORTEST_SECRET = 16
_LONGEST_SECRET = 4096
_MAKE_KEY = "Make one with `openssl rand -hex 32 > fleet.key`, and copy it to every robot"


@dataclass(frozen=True)
class Fleet:
    """The checked settings. The secret is only inside `seal`."""

    namespace: str
    domain: int
    peers: tuple[str, ...]
    #: The one interface to use, or "" for all.
    interface: str
    has_key: bool
    seal: Seal


def read_fleet(settings: Settings, namespace: str, domain: int, is_link: bool = False) -> Fleet:
    """Return the fleet of a process with these settings, whose own ROS domain is `domain`.

    As on topics, users' programs (`is_link`) never meet the agents of the same namespace.
    """
    key = settings["fleet_key"]
    interface = settings["fleet_interface"]
    if not key and os.environ.get("ROS_SECURITY_ENABLE") == "true":
        raise UsageError(
            "ROS_SECURITY_ENABLE is true, but ROS's security doesn't cover `transport: udp`. "
            f"Set `fleet_key` to a file with a secret. {_MAKE_KEY}"
        )
    if interface and sys.platform != "linux":
        raise UsageError("fleet_interface works only on Linux")
    if settings["fleet_domain"] is not None:
        domain = settings["fleet_domain"]
    name = f"{'links' if is_link else 'agents'} {domain} {namespace}"
    return Fleet(
        namespace=namespace,
        domain=domain,
        peers=tuple(settings["fleet_peers"] or ()),
        interface=interface,
        has_key=bool(key),
        seal=Seal(name, _read_secret(key) if key else b""),
    )


def _read_secret(written: str) -> bytes:
    """Read a key file. No error repeats `written`, in case that is the secret itself."""
    try:
        with Path(os.path.expanduser(written)).open("rb") as file:
            content = file.read(_LONGEST_SECRET + 1)
    except OSError as error:
        raise UsageError(
            f"fleet_key must be the path of a file with the secret, and that can't be read: "
            f"{error.strerror}. {_MAKE_KEY}"
        ) from None
    # An editor may add a line end or a byte order mark on one robot, and not on another.
    secret = content.removeprefix(b"\xef\xbb\xbf").strip()
    if len(secret) < _SHORTEST_SECRET or len(content) > _LONGEST_SECRET:
        raise UsageError(
            f"the file of fleet_key must hold {_SHORTEST_SECRET} to {_LONGEST_SECRET} bytes. "
            f"{_MAKE_KEY}"
        )
    return secret
