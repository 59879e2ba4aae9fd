"""Node and topic names. An agent's name reaches one only through `agent_id`."""

from __future__ import annotations

import re
from itertools import product
from typing import NamedTuple

from ..agent.ids import agent_id as agent_id
from ..errors import UsageError
from ..scenario.model import Scenario
from ..settings import DEFAULTS
from .cdr import FLOATS, TEXT

DEFAULT_NAMESPACE: str = DEFAULTS["fleet"]
#: A pattern for what `agent_id` returns.
AGENT_ID = r"agentx?_\w+"
#: The topics on which an open agent tells whoever watches.
OPEN_LEAVES = ("presence", "entry", "result")
_NAMESPACE = re.compile(r"(/[A-Za-z][A-Za-z0-9_]*)+")
_LONGEST_NAMESPACE = 100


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
    return f"{namespace}/{agent_id(name)}/{leaf}"


def edge_topic(namespace: str, source: str, target: str) -> str:
    """Return the topic of a directed edge."""
    return agent_topic(namespace, source, f"to/{agent_id(target)}")


def link_topic(namespace: str, source: str, target: str) -> str:
    """Return the topic from one open agent to another, by their ids, if either has no inbox."""
    return f"{namespace}/{source}/link/{target}"


#: The last part of the topic that has the rows of a program's `link.log`.
LOG_LEAF = "log"


def exchange_topic(namespace: str, source: str, target: str) -> str:
    """Return the topic from one user's program to a neighbour's, by their names."""
    return agent_topic(namespace, source, f"exchange/{agent_id(target)}")


def inbox_topic(namespace: str, target: str) -> str:
    """Return the topic on which the open agent with this id hears all its neighbours."""
    return f"{namespace}/inbox/{target}"


def agents_topic(namespace: str) -> str:
    """Return the topic on which open agents announce themselves."""
    return f"{namespace}/agents"


class Recorded(NamedTuple):
    """A topic that belongs in a bag, and the strongest QoS that its publisher offers."""

    topic: str
    type: str
    reliability: str = "reliable"
    durability: str = "transient_local"


def recorded_topics(scenario: Scenario, namespace: str) -> list[Recorded]:
    """Return all that a report is built from, but for agents that the scenario doesn't know."""
    topics = [Recorded(f"{namespace}/{leaf}", TEXT) for leaf in ("scenario", "verdict")]
    if scenario.pace.is_open:
        leaves = product(scenario.agents, OPEN_LEAVES)
        return topics + [Recorded(agent_topic(namespace, *each), TEXT) for each in leaves]
    for name in scenario.agents:
        topics += [Recorded(agent_topic(namespace, name, x), TEXT) for x in ("status", "result")]
        topics.append(
            Recorded(agent_topic(namespace, name, "state"), FLOATS, durability="volatile")
        )
    for ends, edge in scenario.edges.items():
        topic = edge_topic(namespace, *ends)
        topics.append(Recorded(topic, FLOATS, edge.qos.reliability, edge.qos.durability))
    return topics
