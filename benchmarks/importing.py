"""How `import` grows with the length of an edge list."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from .common import Row, compare, measure_command
from .scale import random_digraph


def _measure(edges: int) -> tuple[float, float]:
    """Return the least seconds and megabytes of three imports, with a loss on every edge."""
    graph = random_digraph(edges // 5)
    with tempfile.TemporaryDirectory() as folder:
        links, values = Path(folder, "links.csv"), Path(folder, "values.csv")
        rows = (f"n{a},n{b},0.{(a + b) % 50:02}\n" for a, b in graph.edges)
        links.write_text("from,to,loss\n" + "".join(rows))
        values.write_text("".join(f"n{node},{node}.5\n" for node in graph))
        command = ("import", links, "--values", values, "--tolerance=0.01", "--directed")
        runs = [measure_command(*command, "-o", f"{folder}/{i}.yaml") for i in range(3)]
    seconds, peak = map(min, zip(*runs))
    return seconds, peak


def long_edge_list() -> Iterator[Row]:
    """Compare the cost per edge, above that of importing 50 edges."""
    base, small, large = map(_measure, (50, 12_500, 50_000))
    yield Row("`import` of 50,000 edges", f"{large[0]:.1f} s, {large[1]:.0f} MB")
    for i, (what, unit, factor) in enumerate((("time", "µs", 1e6), ("memory", "kB", 1024))):
        dear, cheap = (large[i] - base[i]) / 50_000, (small[i] - base[i]) / 12_500
        title = f"`import` {what} per edge, 50,000 against 12,500 edges"
        yield compare(title, factor * dear, factor * cheap, unit, 1.3)
