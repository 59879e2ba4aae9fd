"""The `values` of `make_scenario`: mappings, arrays, data frames and networkx's views, by name."""

from __future__ import annotations

from collections.abc import Collection, ItemsView, Iterable
from numbers import Number
from typing import Any

from networkx.classes.reportviews import DiDegreeView, NodeDataView

from ..errors import ScenarioError
from ..scenario.from_keys import as_list
from .headings import is_index, is_like_weight, is_name, is_weight
from .networks import names_of

ORIGIN = "make_scenario"


def error(cause: str) -> ScenarioError:
    """Return an error of `make_scenario`."""
    return ScenarioError(f"{ORIGIN}: {cause}")


def values_by_name(values: Any, names: Collection[str], is_labelled: bool) -> dict[str, Any]:
    """Return the values by name. Values without names are taken in the order of `names`.

    Unless the graph `is_labelled`, `names` are only row numbers, and the values may have other
    names.
    """
    if hasattr(values, "columns") and hasattr(values, "index"):
        return _named(_frame_rows(values, names, is_labelled))
    if hasattr(values, "items"):
        return _named(values.items())
    if isinstance(values, ItemsView | NodeDataView | DiDegreeView):
        return _named(values)
    listed = as_list(values)
    if isinstance(listed, list) and listed and all(map(_is_pair, listed)):
        if not all(isinstance(part, Number) for pair in listed for part in pair):
            if not isinstance(listed[0][0], Number) or _are_nodes(listed, names):
                return _named(listed)
        elif _are_nodes(listed, names):
            raise error(
                "are the values pairs of a node and its value, or vectors of two components? "
                "Give dict(values) for the first, or numpy.array(values) for the second"
            )
    if not isinstance(listed, list) or len(listed) != len(names):
        raise error(f"values must be a mapping, or hold one for each of {len(names)} nodes")
    return dict(zip(names, listed))


def _is_pair(item: object) -> bool:
    return isinstance(item, tuple) and len(item) == 2


def _are_nodes(pairs: Iterable[tuple[Any, Any]], names: Collection[str]) -> bool:
    return {str(node) for node, _ in pairs} == set(names)


def _named(items: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    pairs = list(items)
    names = names_of({i: key for i, (key, _) in enumerate(pairs)}, ORIGIN)
    return {names[i]: item for i, (_, item) in enumerate(pairs)}


def _frame_rows(frame: Any, names: Collection[str], is_labelled: bool) -> Iterable[tuple[Any, Any]]:
    """Return each row's label and input.

    If only the frame's column labels match the nodes, each column is a node's input instead.
    """

    def fits(labels: Any) -> bool:
        return set(map(str, labels)) == set(names) if is_labelled else len(labels) == len(names)

    # In a square frame, pandas' default column numbers can match the nodes by chance.
    by_chance = list(frame.columns) == list(range(len(frame)))
    if fits(frame.columns) and not fits(frame.index) and not by_chance:
        return list(frame.items())
    columns: list[list[Any]] = []
    weights: list[list[Any]] = []
    for label, column in frame.items():
        cells = column.tolist()
        heading = str(label)
        is_whole = all(isinstance(cell, int | float) and cell % 1 == 0 for cell in cells)
        is_key = is_whole and frame.shape[1] > 1 and (is_name(heading) or is_index(heading))
        if is_key or any(isinstance(cell, str) for cell in cells):
            raise error(
                f"the column {label!r} holds names or text. If they are the nodes, give "
                f"values.set_index({label!r}); if not, drop or rename the column"
            )
        if is_like_weight(heading) and frame.shape[1] > 1:
            raise error(f"if {label!r} is the weight, name it 'weight'; if not, avoid that word")
        (weights if is_weight(heading) else columns).append(cells)
    if not columns or len(weights) > 1:
        raise error("a data frame needs a column of values, and at most one of weights")
    rows = columns[0] if len(columns) == 1 else list(zip(*columns))
    if weights:
        rows = [{"value": row, "weight": weight} for row, weight in zip(rows, weights[0])]
    return zip(frame.index, rows)
