"""An agent's id, which is its name in a form that ROS accepts in node and topic names."""

from __future__ import annotations

import hashlib
import re
from functools import lru_cache

_PLAIN = re.compile(r"[A-Za-z0-9]+(_[A-Za-z0-9]+)*")
_LONGEST_PLAIN = 48


@lru_cache(maxsize=512)
def agent_id(name: str) -> str:
    """Return the node name of an agent. Different agents get different ones.

    >>> agent_id("7"), agent_id("pi_1"), agent_id("pi-1")[:11]
    ('agent_7', 'agent_pi_1', 'agentx_pi_1')
    """
    if len(name) <= _LONGEST_PLAIN and _PLAIN.fullmatch(name):
        return f"agent_{name}"
    words = re.findall(r"[A-Za-z0-9]+", name[:32])
    return "_".join(["agentx", *words, hashlib.sha256(name.encode()).hexdigest()[:8]])


def is_agent_id(own_id: str) -> bool:
    """Whether `agent_id` may have returned this id. A watcher has another kind."""
    return own_id.startswith("agent")
