"""The *roster* of a fixed fleet: its graph, and which process runs each agent.

Every agent floods a record that names its neighbours. An agent knows the whole graph once it has a
record for every name that its records mention (the paper's Remark 3). This needs no bound on size
or delay. Merging a record twice changes nothing, so loss and repetition only cost time.

A record also identifies its process by a random number, the *incarnation*. A run belongs to one
complete roster, and all its messages carry that roster's tag. A restarted process is on no earlier
roster, so it can't add its mass to a run that the old process took part in. This needs no clock and
no disk. When the new process receives the old one's record, it gives its own record a higher
version.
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
    """What an agent declares about itself.

    Of two records of one agent, the greater tuple wins. `inputs` and `outputs` name its
    in-neighbours and out-neighbours. `weighted` says whether its weight is above zero.
    """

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
    """The records that one agent has collected. None is ever removed, only replaced."""

    def __init__(self, name: str, record: Record) -> None:
        self.name = name
        #: This mapping is replaced and never changed in place, so it can be sent without a copy.
        self.records: Mapping[str, Record] = {name: record}

    def merge(self, records: Mapping[str, Record]) -> bool:
        """Take an in-neighbour's records. Return whether any was new."""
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
        """Return the records of the agents connected to this one, and the names with no record."""
        found = {}
        lacking = []
        seen = {self.name}
        queue = [self.name]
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
    """Say why the agents of a complete roster can't compute a certified average, or return None."""
    for name in graph.names:
        record = members[name]
        for other in (*record.inputs, *record.outputs):
            if problem := edge_problem(name, record, other, members[other]):
                return problem
    if not any(record.weighted for record in members.values()):
        return "every weight is zero, so there is no average"
    return graph.disconnection() or (None if bound is None else graph.bound_problem(bound))
