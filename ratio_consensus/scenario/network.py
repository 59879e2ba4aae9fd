"""Reading `edges`, `network` and `qos` into the profile of every directed edge."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ..parsing import fields
from ..parsing.document import Node
from ..settings import MAX_DELAY
from .model import Edge, Faults, Outage
from .qos import Qos, default_qos, read_qos

_NETWORK_KEYS = ("max_delay", "loss", "duplicate", "outages", "seed", "channel")
_EDGE_KEYS = ("from", "to", "delay", "loss", "duplicate", "qos")
_OUTAGE_KEYS = ("agent", "from", "until")
MAX_SEED = 10**15


@dataclass(frozen=True)
class EdgeProfiles:
    """The edges of a scenario. `qos_places` says where in the file each QoS profile is written."""

    edges: dict[tuple[str, str], Edge]
    max_delay: int
    seed: int
    qos_places: dict[Qos, Node]
    unlisted: Faults
    #: The Mbit/s of the one channel that all share, or None if links have no limit.
    channel: float | None


def read_network(top: Mapping[str, Node], names: Collection[str], protocol: str) -> EdgeProfiles:
    """Read the edges among `names`."""
    network = fields.mapping(top["network"], "network", _NETWORK_KEYS) if "network" in top else {}
    listed = fields.sequence(top["edges"], "edges") if "edges" in top else []
    entries = [_edge_entry(node) for node in listed]
    directed = "directed" in top and fields.flag(top["directed"], "directed")
    max_delay = _max_delay(network, entries)
    outages = _outages(network, names, protocol)
    loss = _chance(network, "loss", 0.0, protocol)
    duplicate = _chance(network, "duplicate", 0.0, protocol)
    common_qos = default_qos(protocol)
    qos_places = {}
    if "qos" in top:
        common_qos = read_qos(top["qos"], common_qos)
        qos_places[common_qos] = top["qos"]

    edges: dict[tuple[str, str], Edge] = {}
    for node, entry in zip(listed, entries):
        source, target = (known_agent(entry[key], names, "an edge") for key in ("from", "to"))
        if source == target:
            raise node.error(f"an edge can't lead from {source!r} to itself")
        qos = common_qos
        if "qos" in entry:
            qos = read_qos(entry["qos"], qos)
            qos_places.setdefault(qos, entry["qos"])
        delay = _fixed_delay(entry)
        for ends in [(source, target)] if directed else [(source, target), (target, source)]:
            if ends in edges:
                hint = "" if directed else "; without `directed: true` each entry is two-way"
                raise node.error(f"the edge {source!r} -> {target!r} is given twice{hint}")
            edges[ends] = Edge(
                *ends,
                qos=qos,
                min_delay=delay or 0,
                max_delay=max_delay if delay is None else delay,
                loss=_chance(entry, "loss", loss, protocol),
                duplicate=_chance(entry, "duplicate", duplicate, protocol),
                outages=(*outages.get(ends[0], ()), *outages.get(ends[1], ())),
            )
    seed = fields.integer(network["seed"], "seed", 0, MAX_SEED) if "seed" in network else 0
    common = Edge("", "", common_qos, max_delay=max_delay, loss=loss, duplicate=duplicate)
    unlisted = Faults(common, {name: tuple(each) for name, each in outages.items()})
    channel = None
    if "channel" in network:
        channel = fields.number(network["channel"], "channel (in Mbit/s)", 0.001, 100_000)
    return EdgeProfiles(edges, max_delay, seed, qos_places, unlisted, channel)


def _edge_entry(node: Node) -> dict[str, Node]:
    if node.is_mapping:
        return fields.mapping(node, "an edge", _EDGE_KEYS, required=("from", "to"))
    if node.items is None or len(node.items) != 2:
        raise node.error("an edge is [from, to], or {from: ..., to: ..., delay: ...}")
    return {"from": node.items[0], "to": node.items[1]}


def known_agent(node: Node, names: Collection[str], where: str) -> str:
    """Read a name that must be among `names`."""
    name = fields.name(node)
    if name not in names:
        raise node.error(f"unknown agent {name!r} in {where}; {fields.suggestion(name, names)}")
    return name


def _fixed_delay(entry: Mapping[str, Node]) -> int | None:
    return fields.integer(entry["delay"], "delay", 0, MAX_DELAY) if "delay" in entry else None


def _max_delay(network: Mapping[str, Node], entries: list[dict[str, Node]]) -> int:
    delays = [_fixed_delay(entry) or 0 for entry in entries]
    if "max_delay" not in network:
        return max(delays, default=0)
    bound = fields.integer(network["max_delay"], "max_delay", 0, MAX_DELAY)
    for entry, delay in zip(entries, delays):
        if delay > bound:
            raise entry["delay"].error(f"the delay {delay} is above max_delay, which is {bound}")
    return bound


def _needs_robust(node: Node, key: str, protocol: str) -> None:
    if protocol == "paper":
        raise node.error(
            f"protocol paper needs every share exactly once, so it can't have {key}; "
            "use `protocol: robust`"
        )


def _chance(given: Mapping[str, Node], key: str, default: float, protocol: str) -> float:
    if key not in given:
        return default
    chance = fields.number(given[key], f"{key} (a probability)", 0, 1)
    if chance:
        _needs_robust(given[key], key, protocol)
    return chance


def _outages(
    network: Mapping[str, Node], names: Collection[str], protocol: str
) -> dict[str, list[Outage]]:
    outages = defaultdict(list)
    for node in fields.sequence(network["outages"], "outages") if "outages" in network else []:
        _needs_robust(node, "outages", protocol)
        entry = fields.mapping(node, "an outage", _OUTAGE_KEYS, required=_OUTAGE_KEYS)
        start = fields.integer(entry["from"], "an outage's `from`")
        end = fields.integer(entry["until"], "an outage's `until`", start + 1)
        outages[known_agent(entry["agent"], names, "an outage")].append(Outage(start, end))
    return outages
