"""A scenario's text, as a person would lay it out."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping

from ..scenario.model import Input
from .links import Emulated, Ends

_PLAIN = re.compile(r"[A-Za-z_][\w.-]*|0|[1-9]\d{0,14}", re.ASCII)
_TYPED = frozenset(("true", "false", "yes", "no", "on", "off", "null"))


def _name(name: str) -> str:
    """Quote what any YAML reader would take for something else."""
    is_plain = _PLAIN.fullmatch(name) and name.lower() not in _TYPED
    return name if is_plain else json.dumps(name, ensure_ascii=False)


def _number(number: float) -> str:
    return repr(number).removesuffix(".0")


def input_text(given: Input) -> str:
    """Return an agent's value and weight as YAML."""
    value = ", ".join(map(_number, given.value))
    value = f"[{value}]" if len(given.value) > 1 else value
    return value if given.weight == 1 else f"{{value: {value}, weight: {_number(given.weight)}}}"


def _edge(ends: Ends, faults: Emulated) -> str:
    source, target = map(_name, ends)
    given = [f"{key}: {_number(n)}" for key, n in zip(faults._fields, faults) if n is not None]
    return (
        f"{{from: {source}, to: {target}, {', '.join(given)}}}"
        if given
        else f"[{source}, {target}]"
    )


def scenario_text(
    keys: Mapping[str, str],
    agents: Mapping[str, str],
    edges: Mapping[Ends, Emulated],
    directed: bool,
) -> str:
    """Return the YAML. The scenario's other `keys`, and each agent's input, are YAML already."""
    lines = [f"{_name(key)}: {text}" for key, text in keys.items()]
    lines += ["directed: true"] if directed else []
    lines += ["agents:", *(f"  {_name(name)}: {text}" for name, text in agents.items())]
    # With no such key, all agents of an open fleet could reach each other.
    lines += ["edges:" if edges else "edges: []", *(f"  - {_edge(*x)}" for x in edges.items())]
    return "\n".join(lines) + "\n"
