"""Layout 1 of the JSON topics, as docs/ros.md gives it. Stored bags depend on it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

from ..errors import WireError
from ..fleet.reports import Failure, Outcome, Status, Trouble
from ..protocol.roster import Record
from ..result import AgentResult, Result, Value, as_vector
from .cdr import pack_text, unpack_text
from .numeric import VERSION

T = TypeVar("T")
_MARKER = "ratio_consensus"


def _pack(kind: str, content: dict[str, Any]) -> bytes:
    return pack_text(json.dumps({_MARKER: VERSION, "kind": kind, **content}, separators=(",", ":")))


def _unpack(kind: str, data: bytes, build: Callable[[Any], T]) -> T:
    try:
        content = json.loads(unpack_text(data))
        if content[_MARKER] == VERSION and content["kind"] == kind:
            return build(content)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        pass
    raise WireError(f"not a {kind} of layout {VERSION}")


def _typed(kind: type[T], item: object) -> T:
    if not isinstance(item, kind):
        raise TypeError
    if isinstance(item, str):
        item.encode()  # A lone surrogate couldn't be printed or published.
    return item


def _count(item: object) -> int:
    if not isinstance(item, int) or not 0 <= item <= 2**53:
        raise ValueError
    return item


def _number(item: Any) -> float:
    if not math.isfinite(item):
        raise ValueError
    return float(item)


def _value(item: Any) -> Value:
    return list(map(_number, item)) if isinstance(item, list) else _number(item)


def _texts(items: object) -> tuple[str, ...]:
    return tuple(_typed(str, item) for item in _typed(list, items))


def _by_name(items: Any, build: Callable[[Any], T]) -> dict[str, T]:
    return {_typed(str, name): build(item) for name, item in items.items()}


def _record(item: Any) -> Record:
    version, incarnation, inputs, outputs, weighted = item
    numbers = _count(version), _count(incarnation)
    return Record(*numbers, _texts(inputs), _texts(outputs), _typed(bool, weighted))


def _failure(item: Any) -> Failure:
    return Failure(_typed(str, item[0]), _typed(str, item[1]), _texts(item[2]))


def _status(content: Any) -> Status:
    counts = ("known", "roster", "round", "decided", "iteration", "dropped")
    return Status(
        agent=_typed(str, content["agent"]),
        record=_record(content["record"]),
        uptime=_number(content["uptime"]),
        terms=_by_name(content["terms"], lambda term: _typed(str, term)),
        phase=_typed(str, content["phase"]),
        records=_by_name(content["records"], _record),
        sent=_by_name(content["sent"], _count),
        received=_by_name(content["received"], _count),
        lost=_by_name(content["lost"], _count),
        troubles=_by_name(
            content["troubles"], lambda item: Trouble(_count(item[0]), _typed(str, item[1]))
        ),
        failure=None if content["failure"] is None else _failure(content["failure"]),
        **{key: _count(content[key]) for key in counts},
    )


def _outcome(content: Any) -> Outcome:
    entry = content["result"]
    result = AgentResult(
        stop_iteration=_count(entry["stop_iteration"]),
        ratio=None if entry["ratio"] is None else _value(entry["ratio"]),
        denominator=_number(entry["denominator"]),
        seconds=_number(entry["seconds"]),
        **{key: _value(entry[key]) for key in ("value", "lower", "upper", "numerator")},
    )
    value, weight = tuple(map(_number, content["input"])), _number(content["weight"])
    lengths = {len(as_vector(part)) for part in (result.value, result.lower, result.upper)}
    if not value or weight < 0 or lengths != {len(value)}:
        raise ValueError
    fleet, roster, number = (_count(content[key]) for key in ("fleet", "roster", "round"))
    return Outcome(_typed(str, content["agent"]), fleet, roster, number, value, weight, result)


def pack_status(status: Status) -> bytes:
    """Serialise a status."""
    return _pack("status", vars(status))


def unpack_status(data: bytes) -> Status:
    """Undo `pack_status`. Like the others here, it raises `WireError` for anything else."""
    return _unpack("status", data, _status)


def unpack_status_of(agent: str, data: bytes) -> Status:
    """Unpack what came on the status topic of `agent`."""
    status = unpack_status(data)
    if status.agent != agent:
        raise WireError("it belongs to another agent")
    return status


def pack_outcome(outcome: Outcome) -> bytes:
    """Serialise an agent's result."""
    return _pack("result", {**vars(outcome), "result": outcome.result.to_dict()})


def unpack_outcome(data: bytes) -> Outcome:
    """Undo `pack_outcome`."""
    return _unpack("result", data, _outcome)


def pack_scenario(text: str, seed: int) -> bytes:
    """Serialise the scenario file's text and the seed in use."""
    return _pack("scenario", {"text": text, "seed": seed})


def unpack_scenario(data: bytes) -> tuple[str, int]:
    """Undo `pack_scenario`."""
    return _unpack("scenario", data, lambda c: (_typed(str, c["text"]), _count(c["seed"])))


def pack_verdict(result: Result) -> bytes:
    """Serialise why the monitor ended a run with no result."""
    return _pack("verdict", {"failure": [result.status, result.reason, list(result.missing)]})


def unpack_verdict(data: bytes) -> Failure:
    """Undo `pack_verdict`."""
    return _unpack("verdict", data, lambda content: _failure(content["failure"]))
