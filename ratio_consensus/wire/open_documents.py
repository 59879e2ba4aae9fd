"""Layout 2 of the JSON topics: an open fleet's (docs/design/wire.md). Bags depend on it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from ..agent.open.reports import Entry, OpenOutcome, Presence
from ..protocol.certificate import Vector
from ..protocol.records import SPEAKS_TABLES
from ..result import as_vector
from ..version import SECOND_RELEASE, THIRD_RELEASE
from . import json_fields as read
from .links import VERSION

_text = partial(read.typed, str)


def _vector(items: Any) -> Vector:
    if not read.typed(list, items):
        raise ValueError
    return tuple(map(read.number, items))


def _entry(content: Any) -> Entry:
    if read.number(content["weight"]) < 0:
        raise ValueError
    return Entry(
        agent=_text(content["agent"]),
        view=read.count(content["view"]),
        round=read.count(content["round"]),
        input=_vector(content["input"]),
        weight=float(content["weight"]),
    )


def _outcome(content: Any) -> OpenOutcome:
    result = read.agent_result(content["result"])
    members = read.texts(content["members"])
    minimum = _vector(content["minimum"])
    maximum = _vector(content["maximum"])
    vectors = (minimum, maximum, *map(as_vector, (result.value, result.lower, result.upper)))
    # Agents of 0.1.0 (second) send neither `age` nor `values`.
    age = None if content.get("age") is None else read.number(content["age"])
    values = None if content.get("values") is None else read.by_name(content["values"], _vector)
    if values is not None and set(values) != set(members):
        raise ValueError
    if not members or len(set(map(len, (*vectors, *(values or {}).values())))) != 1:
        raise ValueError
    return OpenOutcome(
        agent=_text(content["agent"]),
        view=read.count(content["view"]),
        round=read.count(content["round"]),
        group_size=read.count(content["group_size"]),
        members=members,
        minimum=minimum,
        maximum=maximum,
        result=result,
        age=age,
        values=values,
    )


def _presence(content: Any) -> Presence:
    incarnation = read.count(content["process"])
    # No release of 0.1.0 sends its version, but the incarnation tells which one it is.
    unstated = THIRD_RELEASE if incarnation & SPEAKS_TABLES else SECOND_RELEASE
    return Presence(
        agent=_text(content["agent"]),
        incarnation=incarnation,
        uptime=read.number(content["uptime"]),
        shared_settings=read.by_name(content["terms"], _text),
        view=read.count(content["view"]),
        round=read.count(content["round"]),
        group=read.texts(content["group"]),
        hears=read.texts(content["hears"]),
        input=_text(content["input"]),
        problem=None if content["problem"] is None else _text(content["problem"]),
        refused=read.by_name(content["refused"], _text),
        gone=read.by_name(content["gone"], _text),
        periods=tuple(map(read.number, content.get("periods", ()))),
        input_problem=_text(content.get("input_problem") or "") or None,
        version=_text(content.get("version", unstated)),
    )


def pack_entry(entry: Entry) -> bytes:
    """Serialise the input that an agent put into a round."""
    return read.pack(VERSION, "entry", entry._asdict())


def pack_outcome(outcome: OpenOutcome) -> bytes:
    """Serialise an agent's result."""
    plain = {"result": vars(outcome.result), "values": outcome.values and dict(outcome.values)}
    return read.pack(VERSION, "result", {**outcome._asdict(), **plain})


def pack_presence(presence: Presence) -> bytes:
    """Serialise a presence."""
    return read.pack(VERSION, "presence", presence._asdict())


def unpack_entry(data: bytes) -> Entry:
    """Undo `pack_entry`. Like the others here, it raises `WireError` for anything else."""
    return read.unpack(VERSION, "entry", data, _entry)


def unpack_outcome(data: bytes) -> OpenOutcome:
    """Undo `pack_outcome`."""
    return read.unpack(VERSION, "result", data, _outcome)


def unpack_presence(data: bytes) -> Presence:
    """Undo `pack_presence`."""
    return read.unpack(VERSION, "presence", data, _presence)


def add_answers(presence: bytes, incarnations: Sequence[int]) -> bytes:
    """Add to a serialised presence the other incarnations of its name that its sender has heard."""
    content = read.unpack(VERSION, "presence", presence, dict)
    return read.pack(VERSION, "presence", {**content, "answers": list(incarnations)})


def unpack_answers(presence: bytes) -> list[int]:
    """Return what `add_answers` has added to a presence, if anything."""
    return read.unpack(
        VERSION,
        "presence",
        presence,
        lambda content: [*map(read.count, content.get("answers", []))],
    )
