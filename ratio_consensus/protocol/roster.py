"""Who is in the fleet: the graph, and the one process that stands for each agent.

Every agent floods a record of its neighbours. Once each name in the records that an agent holds
has a record of its own, it holds the whole graph (the paper's Remark 3). That takes no bound on
size or delay, and merging is idempotent, so loss and repetition only cost time.

A record also names its process by a random *incarnation*. A run belongs to one complete roster,
whose tag is on all its messages. A restarted process is on no earlier roster, so it can't add its
mass to a run that its predecessor took part in. It needs no clock and no disk for that: when it
meets its predecessor's record, it outbids the version.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import NamedTuple

from .graph import Graph


def tag_of(content: object) -> int:
    """Return a digest of JSON-like `content`, from 1 to 2**52, so that a float holds it exactly."""
    digest = hashlib.sha256(json.dumps(content, sort_keys=True).encode()).digest()
    return 1 + (int.from_bytes(digest[:8], "big") >> 12)


class Record(NamedTuple):
    """What an agent declares. Of two records of one agent, the greater tuple stands."""

    version: int
    incarnation: int
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    weighted: bool


def edge_problem(name: str, record: Record, other: str, other_record: Record) -> str | None:
    """Describe an edge between two agents that only one of them declares, if there is one."""
    for source, target, sends, listens in (
        (name, other, other in record.outputs, name in other_record.inputs),
        (other, name, name in other_record.outputs, other in record.inputs),
    ):
        if sends != listens:
            declares, omits = (source, target) if sends else (target, source)
            return (
                f"the edge {source!r} -> {target!r} is declared by {declares!r}, not by {omits!r}"
            )
    return None


class Roster:
    """One agent's knowledge of the fleet. It only grows."""

    def __init__(self, name: str, record: Record) -> None:
        self.name = name
        #: Replaced, never changed in place, so it can be sent as it is.
        self.records: Mapping[str, Record] = {name: record}

    def merge(self, records: Mapping[str, Record]) -> bool:
        """Take an in-neighbour's records. Return whether any was news."""
        known = self.records
        news = {
            name: record
            for name, record in records.items()
            if name not in known or record > known[name]
        }
        if self.name in news:
            news[self.name] = known[self.name]._replace(version=news[self.name].version + 1)
        if news:
            self.records = {**known, **news}
        return bool(news)

    def members(self) -> tuple[dict[str, Record], list[str]]:
        """Return the records linked to this agent's, and the names that still lack one."""
        found, lacking = {}, []
        seen, queue = {self.name}, [self.name]
        for name in queue:
            record = self.records.get(name)
            if record is None:
                lacking.append(name)
                continue
            found[name] = record
            fresh = {*record.inputs, *record.outputs} - seen
            seen |= fresh
            queue += fresh
        return found, sorted(lacking)


def graph_of(members: Mapping[str, Record]) -> Graph:
    """Return the graph of a complete roster."""
    return Graph(members, ((s, name) for name, record in members.items() for s in record.inputs))


def roster_problem(members: Mapping[str, Record], graph: Graph, bound: int | None) -> str | None:
    """Say why a complete roster can't keep the promise, or return None."""
    for name in graph.names:
        record = members[name]
        for other in (*record.inputs, *record.outputs):
            if problem := edge_problem(name, record, other, members[other]):
                return problem
    if not any(record.weighted for record in members.values()):
        return "every weight is zero, so there is no average"
    return graph.disconnection() or (None if bound is None else graph.bound_problem(bound))
