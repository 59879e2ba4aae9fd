"""Links as a file or a program gives them, and turning them into a scenario's edges."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from ..parsing import fields
from ..parsing.document import Node
from ..scenario.dead_edges import some
from ..settings import MAX_DELAY
from .headings import word
from .limits import check_edges, edge_entries
from .numerals import Numerals, is_missing
from .request import MEASURES, Request

Ends = tuple[str, str]


class Link(NamedTuple):
    """One link as given. `measures` has its loss, delivery and delay, as far as they are given."""

    source: str
    target: str
    place: Node
    measures: Mapping[str, Node]


@dataclass(frozen=True)
class Sketch:
    """A graph as given, before any tidying."""

    names: Collection[str]
    links: list[Link]
    directed: bool
    separator: str = " "
    #: False if the file identifies its nodes only by position, as a matrix without labels does.
    is_labelled: bool = True


class GraphFile(NamedTuple):
    """A graph file whose format is known, but which hasn't been read yet.

    Reading it needs the names in the values, and finding those needs the file's `words`.
    """

    #: Every word in the file that may be a node's name.
    words: Collection[str]
    #: A function that reads the graph, given the names that have values.
    read: Callable[[Collection[str], Request], Sketch]


class Emulated(NamedTuple):
    """An edge's emulated loss and delay. With None, the scenario's `network` applies."""

    loss: float | None
    delay: int | None


def measure_columns(headings: Iterable[str], origin: str, request: Request) -> dict[str, str]:
    """Map headings to the measures that they name.

    `--third-column` gives the measure of the first heading that names none.
    """
    headings = list(headings)
    found = {heading: word(heading) for heading in headings if word(heading) in MEASURES}
    if request.named_measures:  # The user's choice overrules a heading that says loss or delivery.
        found = {heading: measure for heading, measure in found.items() if measure == "delay"}
    for measure, named in request.named_measures.items():
        fitting = [x for x in headings if x == named] or [
            x for x in headings if word(x) == word(named)
        ]
        if len(fitting) != 1 or fitting[0] in found:
            raise Node(origin, 0, 0).error(
                f"--{measure}-column must name one free column, not {named!r}; "
                f"there are {some(map(repr, headings), 10) or 'none'}"
            )
        found[fitting[0]] = measure
    others = [heading for heading in headings if heading not in found]
    if request.third_column in MEASURES and request.third_column not in found.values():
        if not others:
            raise Node(origin, 0, 0).error(
                f"it has no third column to be the {request.third_column}"
            )
        found[others.pop(0)] = request.third_column
    if len(set(found.values())) < len(headings) - len(others):
        raise Node(origin, 0, 0).error(f"two columns mean the same: {', '.join(map(repr, found))}")
    request.note(
        "only loss, delivery and delay are emulated, so these were ignored",
        [repr(heading) for heading in others],
    )
    return found


def in_unit_of(heading: str, cell: Node) -> Node:
    """Move a per cent sign from the heading to the cell."""
    text = cell.text or ""
    is_bare = "%" in heading and "%" not in text and not is_missing(text)
    return replace(cell, text=f"{text}%") if is_bare else cell


def tidy(sketch: Sketch, request: Request) -> dict[Ends, Emulated]:
    """Return the edges: no self-links, none that deliver nothing, and one for each pair.

    A two-way link has one entry.
    """
    cells = (cell.text or "" for link in sketch.links for cell in link.measures.values())
    numerals = Numerals(cells, request, sketch.separator)
    _check_measures(sketch, request)
    edges: dict[Ends, Emulated] = {}
    loops = []
    parallel: list[Ends] = []
    unequal: list[Ends] = []
    for link in sketch.links:
        if link.source == link.target:
            loops.append(repr(link.source))
            continue
        ends = (link.source, link.target)
        faults = _faults(link.measures, numerals)
        if ends in edges:
            (parallel if edges[ends] == faults else unequal).append(ends)
        edges[ends] = min(faults, edges.get(ends, faults), key=_badness)
    for link in () if sketch.directed else sketch.links:
        ends = (link.source, link.target)
        back = (link.target, link.source)
        if ends in edges and back in edges:
            if edges[ends] != edges.pop(back):
                advice = "leave out --undirected" if request.undirected else "give --directed"
                raise link.place.error(
                    f"{_arrow(ends)} and {_arrow(back)} differ in loss or delay; "
                    f"{advice} if each is one direction"
                )
            parallel.append(ends)
    dead = [ends for ends, faults in edges.items() if faults.loss == 1]
    hint = "" if sketch.directed else " (without --directed, every link is two-way)"
    request.note("left out self-links", loops)
    request.note(f"merged parallel links{hint}", list(map(_arrow, parallel)))
    request.note("kept the best of parallel links that differ", list(map(_arrow, unequal)))
    request.note("left out links that deliver nothing", list(map(_arrow, dead)))
    if any(faults.loss is not None for faults in edges.values()):
        blank = [_arrow(ends) for ends, faults in edges.items() if faults.loss is None]
        request.note("no loss or delivery is given for these, so they lose nothing", blank)
    return {ends: faults for ends, faults in edges.items() if faults.loss != 1}


def check_tidied(origin: str, agents: int, edges: Mapping[Ends, Emulated]) -> None:
    """Refuse too many edges.

    An edge with a loss or a delay takes more room in the file, and only now is it known which edges
    have one.
    """
    entries = sum(edge_entries(sum(x is not None for x in faults)) for faults in edges.values())
    check_edges(origin, agents, len(edges), entries)


def _check_measures(sketch: Sketch, request: Request) -> None:
    """Refuse a named column that the format can't have, and say in which unit a delay is read."""
    given = {measure for link in sketch.links for measure in link.measures}
    for measure in request.named_measures.keys() - given if sketch.links else ():
        raise sketch.links[0].place.error(
            f"this format has no columns, so it can't have --{measure}-column; "
            f"for a matrix's entries, give --third-column {measure}"
        )
    if "delay" in given:
        request.notes.append(
            "each delay is read as a number of iterations, and not as seconds or milliseconds"
        )


def _badness(faults: Emulated) -> tuple[float, int]:
    return faults.loss or 0.0, faults.delay or 0


def _arrow(ends: Ends) -> str:
    return f"{ends[0]!r} -> {ends[1]!r}"


def _faults(measures: Mapping[str, Node], numerals: Numerals) -> Emulated:
    given = {key: cell for key, cell in measures.items() if cell.text}
    losses = []
    for key in given.keys() - {"delay"}:
        text = given[key].text or ""
        whole = 100 if text.endswith("%") else 1
        cell = numerals.plain(replace(given[key], text=text.removesuffix("%").strip()))
        # Decimal arithmetic makes a delivery of 0.7 a loss of exactly 0.3.
        chance = Decimal(repr(fields.number(cell, f"{key} (a probability)", 0, whole))) / whole
        losses.append(float(chance if key == "loss" else 1 - chance))
    if losses and max(losses) - min(losses) > 1e-6:
        raise given["loss"].error("loss and delivery don't sum to 1")
    delay = None
    if "delay" in given:
        delay = fields.integer(
            numerals.plain(given["delay"]), "delay (in iterations)", 0, MAX_DELAY
        )
    return Emulated(max(losses, default=None), delay)
