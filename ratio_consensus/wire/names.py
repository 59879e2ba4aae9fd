"""Node and topic names. An agent's name reaches one only through `token`."""

from __future__ import annotations

import hashlib
import re
from typing import NamedTuple

from ..errors import UsageError
from ..scenario.model import Scenario
from .cdr import FLOATS, TEXT

DEFAULT_NAMESPACE = "/ratio_consensus"
_PLAIN = re.compile(r"[A-Za-z0-9]+(_[A-Za-z0-9]+)*")
_NAMESPACE = re.compile(r"(/[A-Za-z][A-Za-z0-9_]*)+")
_LONGEST_PLAIN, _LONGEST_NAMESPACE = 48, 100


def token(name: str) -> str:
    """Return the node name of an agent. Different agents get different ones.

    >>> token("7"), token("pi_1"), token("pi-1")[:11]
    ('agent_7', 'agent_pi_1', 'agentx_pi_1')
    """
    if len(name) <= _LONGEST_PLAIN and _PLAIN.fullmatch(name):
        return f"agent_{name}"
    words = re.findall(r"[A-Za-z0-9]+", name[:32])
    return "_".join(["agentx", *words, hashlib.sha256(name.encode()).hexdigest()[:8]])


def check_namespace(written: str) -> str:
    """Return `written` as an absolute namespace."""
    namespace = "/" + written.strip("/")
    if not _NAMESPACE.fullmatch(namespace) or len(namespace) > _LONGEST_NAMESPACE:
        raise UsageError(
            f"{written!r} can't be the namespace: use up to {_LONGEST_NAMESPACE} letters, digits, "
            "_ and /, with a letter at the start of each part"
        )
    return namespace


def agent_topic(namespace: str, name: str, leaf: str) -> str:
    """Return one of an agent's topics: status, result, state, input, average or certificate."""
    return f"{namespace}/{token(name)}/{leaf}"


def edge_topic(namespace: str, source: str, target: str) -> str:
    """Return the topic of a directed edge."""
    return agent_topic(namespace, source, f"to/{token(target)}")


class Recorded(NamedTuple):
    """A topic that belongs in a bag, and the strongest QoS that its publisher offers."""

    topic: str
    type: str
    reliability: str = "reliable"
    durability: str = "transient_local"


def recorded_topics(scenario: Scenario, namespace: str) -> list[Recorded]:
    """Return all that a report is built from."""
    topics = [Recorded(f"{namespace}/{leaf}", TEXT) for leaf in ("scenario", "verdict")]
    for name in scenario.agents:
        topics += [Recorded(agent_topic(namespace, name, x), TEXT) for x in ("status", "result")]
        topics.append(
            Recorded(agent_topic(namespace, name, "state"), FLOATS, durability="volatile")
        )
    for ends, edge in scenario.edges.items():
        topic = edge_topic(namespace, *ends)
        topics.append(Recorded(topic, FLOATS, edge.qos.reliability, edge.qos.durability))
    return topics
