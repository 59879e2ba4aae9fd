"""Reading a mixing matrix: entry (i, j) is the fraction that agent j sends to agent i."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from math import fsum

from ..parsing import fields
from ..parsing.document import Node

#: How far a column's sum may be from 1. An agent keeps whatever it doesn't send, so this error
#: loses no mass.
_SUM_SLACK = 1e-9
_LEAST_KEPT = 1e-6


def read_matrix(
    node: Node, names: Sequence[str], edges: Collection[tuple[str, str]]
) -> dict[str, dict[str, float]]:
    """Return each agent's fraction for each of its out-neighbours."""
    count = len(names)
    row_nodes = fields.sequence(node, "mixing (uniform, tree or a matrix)")
    if len(row_nodes) != count:
        raise node.error(f"the mixing matrix has {len(row_nodes)} rows for {count} agents")
    rows = [fields.numbers(row, "a row of the mixing matrix", 0, 1) for row in row_nodes]
    for row, row_node in zip(rows, row_nodes):
        if len(row) != count:
            raise row_node.error(f"this matrix row has {len(row)} entries for {count} agents")

    shares: dict[str, dict[str, float]] = {}
    for j, source in enumerate(names):
        total = fsum(row[j] for row in rows)
        if abs(total - 1) > _SUM_SLACK:
            raise node.error(
                f"the mixing matrix isn't column stochastic: column {j + 1} (agent {source!r}) "
                f"sums to {total:.10g}. Entries may be fractions, such as 1/3"
            )
        for i, target in enumerate(names):
            if problem := _misfit(source, target, rows[i][j], (source, target) in edges):
                raise fields.sequence(row_nodes[i], "a row")[j].error(problem)
        column = sorted(zip(names, (row[j] for row in rows)))
        shares[source] = {target: part for target, part in column if part and target != source}
    return shares


def _misfit(source: str, target: str, entry: float, is_edge: bool) -> str | None:
    if source == target:
        if entry < _LEAST_KEPT:
            return (
                f"the matrix diagonal must be at least {_LEAST_KEPT:g}: {source!r} keeps too little"
            )
    elif is_edge != (entry > 0):
        state = "is an edge but gets nothing" if is_edge else "gets a share but is no edge"
        return f"the mixing matrix doesn't fit the edges: {source!r} -> {target!r} {state}"
    return None
