"""A scenario's keys given from Python. They are written as YAML and checked like a file."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import ScenarioError
from ..parsing import document, fields
from ..parsing.document import MAX_NESTING, Node

#: The keys that hold a group of settings. One setting in a group can be replaced without the
#: others.
_SECTIONS = ("network", "live", "qos")


def as_list(item: Any) -> Any:
    """Return an array, or any other ordered collection, as a list. Leave the rest as it is."""
    if hasattr(item, "to_numpy"):
        item = item.to_numpy()
    if hasattr(item, "tolist"):
        return item.tolist()
    is_ordered = isinstance(item, Iterable) and not isinstance(item, str | bytes | set | frozenset)
    return list(item) if is_ordered else item


def as_yaml(item: Any, origin: str, depth: int = 0) -> str:
    """Return a Python object, or a part of a parsed scenario, as one line of YAML."""
    if depth > MAX_NESTING:
        raise ScenarioError(f"{origin}: nesting is deeper than the limit of {MAX_NESTING} levels")
    pairs: Iterable[tuple[Any, Any]] | None = None
    if isinstance(item, Mapping):
        pairs = item.items()
    elif not isinstance(item, Node):
        item = as_list(item)
    elif item.is_mapping:
        pairs = [(key.text, part) for key, part in fields.entries(item, "it")]
    else:
        item = item.text if item.items is None else item.items
    if pairs is not None:
        parts = (f"{_quoted(key)}: {as_yaml(part, origin, depth + 1)}" for key, part in pairs)
        return "{" + ", ".join(parts) + "}"
    if isinstance(item, list):
        return "[" + ", ".join(as_yaml(part, origin, depth + 1) for part in item) + "]"
    return json.dumps(item) if item is None or isinstance(item, int | float) else _quoted(item)


def _quoted(item: object) -> str:
    return json.dumps(str(item), ensure_ascii=False)


def replace_keys(text: str, keys: Mapping[str, Any], origin: str) -> str:
    """Return the text of a scenario with `keys` changed, as `Scenario.replace` describes."""
    top = _entries(document.parse(text, origin))
    changes = dict(keys)
    for key in _SECTIONS:
        if isinstance(changes.get(key), Mapping):
            changes[key] = _updated(_entries(top[key]) if key in top else {}, changes[key])
    lines = (f"{_quoted(k)}: {as_yaml(v, origin)}\n" for k, v in _updated(top, changes).items())
    return "".join(lines)


def _entries(node: Node) -> dict[str, Node]:
    """Return a mapping that was checked before, with YAML's `<<` merged in."""
    own: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key, item in fields.entries(node, "it"):
        if (name := fields.text(key, "a key")) == "<<":
            merged = _entries(item) | merged
        else:
            own[name] = item
    return merged | own


def _updated(old: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in {**old, **changes}.items() if item is not None}
