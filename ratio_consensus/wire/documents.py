"""Layout 1 of the JSON topics, as docs/design/wire.md gives it. Stored bags depend on it."""

from __future__ import annotations

from typing import Any

from ..agent.reports import Failure, Holdup, Outcome, Status
from ..errors import WireError
from ..protocol.roster import Record
from ..result import Result, as_vector
from . import json_fields as read
from .numeric import VERSION


def _record(item: Any) -> Record:
    version, incarnation, inputs, outputs, weighted = item
    return Record(
        version=read.count(version),
        incarnation=read.count(incarnation),
        inputs=read.texts(inputs),
        outputs=read.texts(outputs),
        weighted=read.typed(bool, weighted),
    )


def _failure(item: Any) -> Failure:
    status, reason, missing, *_ = item
    return Failure(read.typed(str, status), read.typed(str, reason), read.texts(missing))


def _holdup(item: Any) -> Holdup:
    hops, cause, *_ = item
    return Holdup(read.count(hops), read.typed(str, cause))


def _status(content: Any) -> Status:
    counts = ("known", "roster", "round", "decided", "iteration", "dropped")
    answers = content.get("answers")
    return Status(
        agent=read.typed(str, content["agent"]),
        record=_record(content["record"]),
        uptime=read.number(content["uptime"]),
        shared_settings=read.by_name(content["terms"], lambda setting: read.typed(str, setting)),
        phase=read.typed(str, content["phase"]),
        records=read.by_name(content["records"], _record),
        sent=read.by_name(content["sent"], read.count),
        received=read.by_name(content["received"], read.count),
        lost=read.by_name(content["lost"], read.count),
        holdups=read.by_name(content["troubles"], _holdup),
        failure=None if content["failure"] is None else _failure(content["failure"]),
        answers=None if answers is None else tuple(map(read.count, read.typed(list, answers))),
        **{key: read.count(content[key]) for key in counts},
    )


def _outcome(content: Any) -> Outcome:
    result = read.agent_result(content["result"])
    value = tuple(map(read.number, content["input"]))
    weight = read.number(content["weight"])
    lengths = {len(as_vector(part)) for part in (result.value, result.lower, result.upper)}
    if not value or weight < 0 or lengths != {len(value)}:
        raise ValueError
    return Outcome(
        agent=read.typed(str, content["agent"]),
        settings_tag=read.count(content["fleet"]),
        roster=read.count(content["roster"]),
        round=read.count(content["round"]),
        input=value,
        weight=weight,
        result=result,
    )


def pack_status(status: Status) -> bytes:
    """Serialise a status."""
    return read.pack(VERSION, "status", vars(status))


def unpack_status(data: bytes) -> Status:
    """Undo `pack_status`. Like the others here, it raises `WireError` for anything else."""
    return read.unpack(VERSION, "status", data, _status)


def unpack_status_of(agent: str, data: bytes) -> Status:
    """Unpack what came on the status topic of `agent`."""
    status = unpack_status(data)
    if status.agent != agent:
        raise WireError("it belongs to another agent")
    return status


def pack_outcome(outcome: Outcome) -> bytes:
    """Serialise an agent's result."""
    return read.pack(VERSION, "result", {**vars(outcome), "result": outcome.result.to_dict()})


def unpack_outcome(data: bytes) -> Outcome:
    """Undo `pack_outcome`."""
    return read.unpack(VERSION, "result", data, _outcome)


def pack_scenario(text: str, seed: int) -> bytes:
    """Serialise the scenario file's text and the seed in use."""
    return read.pack(VERSION, "scenario", {"text": text, "seed": seed})


def unpack_scenario(data: bytes) -> tuple[str, int]:
    """Undo `pack_scenario`."""
    return read.unpack(
        VERSION, "scenario", data, lambda c: (read.typed(str, c["text"]), read.count(c["seed"]))
    )


def pack_verdict(result: Result) -> bytes:
    """Serialise why the monitor ended a run with no result."""
    return read.pack(
        VERSION, "verdict", {"failure": [result.status, result.reason, list(result.missing)]}
    )


def unpack_verdict(data: bytes) -> Failure:
    """Undo `pack_verdict`."""
    return read.unpack(VERSION, "verdict", data, lambda content: _failure(content["failure"]))
