"""An edge's quality of service (QoS) in a scenario, and the QoS that `paper` needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..parsing import fields
from ..parsing.document import Node

#: Fast DDS keeps no more samples than this under KEEP_LAST.
MAX_DEPTH = 400
#: The results and entries that an agent keeps for a subscriber that comes late.
RESULT_DEPTH = 50
_CHOICES = {
    "reliability": ("reliable", "best_effort"),
    "durability": ("transient_local", "volatile"),
    "liveliness": ("automatic", "manual_by_topic"),
}
_KEYS = (*_CHOICES, "depth", "deadline", "lease_duration")


@dataclass(frozen=True)
class Qos:
    """An edge's QoS policies.

    Times are in seconds. If `deadline` is None, it is derived from the period.
    """

    reliability: str
    durability: str
    depth: int
    deadline: float | None = None
    liveliness: str = "automatic"
    lease_duration: float = 5.0


def default_qos(protocol: str) -> Qos:
    """Return the profile that suits `protocol`."""
    if protocol == "paper":
        return Qos("reliable", "transient_local", MAX_DEPTH)
    return Qos("best_effort", "volatile", 10)


def read_qos(node: Node, base: Qos) -> Qos:
    """Return `base` with the policies that `node` sets."""
    qos = base
    for key, item in fields.mapping(node, "qos", _KEYS).items():
        if key == "liveliness" and (item.text or "").strip()[:1].isdigit():
            key = "lease_duration"  # `liveliness: 2` can only mean a lease of two seconds.
        setting: str | float
        if key in _CHOICES:
            setting = fields.choice(item, key, _CHOICES[key])
        elif key == "depth":
            setting = fields.integer(item, key, 1, MAX_DEPTH)
        else:
            setting = fields.number(item, key, 0.001, 86400)
        qos = replace(qos, **{key: setting})  # type: ignore[arg-type]
    return qos


def share_loss_problem(reliability: str, durability: str, depth: int, lead: int) -> str | None:
    """Say how these policies could lose a share of `paper`, or return None.

    A sender can't get more than `lead` (the diameter) iterations ahead of its receiver, because it
    waits for the receiver's messages to come round the graph. So its history must hold that many
    messages, plus the current one and one to spare.
    """
    if reliability != "reliable":
        cause = f"reliability {reliability} drops messages"
    elif durability != "transient_local":
        cause = f"durability {durability} drops what is sent before the receiver has matched"
    elif depth < lead + 2:
        cause = f"depth {depth} could evict an unread message; this graph needs {lead + 2}"
    else:
        return None
    return f"this QoS could lose a share under protocol paper: {cause}. Protocol robust allows it"
