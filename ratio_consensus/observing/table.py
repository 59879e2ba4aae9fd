"""The screen of `watch`, as lines that fit a terminal."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..result import REFUSED, is_exact, show
from .board import GONE, STALE, Board, SeenGroup
from .observer import Observed
from .text import columns_of, natural, plain, some_of

_LABEL = 9
#: Below this width, a wrapped row continues near the left edge instead of under its first line's
#: text.
_NARROW = 50


def screen(
    title: str,
    notes: Sequence[str],
    board: Board,
    latest: Mapping[int, Observed],
    now: float,
    size: tuple[int, int],
) -> list[str]:
    """Return the lines for a terminal of `size`. The longest rows are cut first to make it fit."""
    groups = board.groups()
    (width, height) = size
    running = sum(len(group.agents) for group in groups)
    if groups:
        title += f": {_some(running, 'agent')} in {_some(len(groups), 'group')}"
    rows = [("", title), *(("", note) for note in notes)]
    parts = [_group_rows(n, each, _last_of(each, latest), now) for n, each in enumerate(groups, 1)]
    agents = [*_problem_rows(board), *_version_rows(board)]
    # Where groups would fill the screen, the first one and the problems matter most.
    is_crowded = len(rows) + sum(map(len, parts)) + len(parts) + len(agents) >= height
    for part in [*parts[:1], agents, *parts[1:]] if is_crowded else [*parts, agents]:
        rows += [("", ""), *part] if part and not is_crowded else part
    blocks = [_wrapped(label, plain(text), max(width, 12)) for label, text in rows]
    most = height
    while most > 1 and sum(min(len(block), most) for block in blocks) > height:
        most -= 1
    spare = height - sum(min(len(block), most) for block in blocks)
    lines = []
    for block in blocks:
        has_more = spare > 0 and len(block) > most
        spare -= has_more
        lines += _shortened(block, most + has_more, width)
    if len(lines) > height:
        lines[height - 1 :] = [f"... {len(lines) - height + 1} more rows"]
    return [_split(line, width)[0] for line in lines]


def _last_of(group: SeenGroup, latest: Mapping[int, Observed]) -> Observed | None:
    """Return the last round of the group's view, or else the last one of any of its agents.

    The second case arises because a presence names a new view before that view's first round has
    been checked.
    """
    own = [x for x in latest.values() if x.counted.outcomes.keys() & group.agents and group.view]
    return latest.get(group.view) or max(own, key=lambda x: x.counted.time, default=None)


def _some(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _group_rows(
    number: int, group: SeenGroup, latest: Observed | None, now: float
) -> list[tuple[str, str]]:
    head = f"group {number}"
    everyone = ("agents", _listed(group.agents))
    if group.problem or latest is None:
        return [
            (head, f"no result: {group.problem}" if group.problem else "no result yet"),
            everyone,
        ]
    result = latest.result
    tolerance = latest.result.tolerance
    when = f"round {result.round}, {max(0, now - latest.counted.time):.0f} s ago"
    if not result.converged:
        return [(head, f"INVALID ({when}): {result.reason}"), everyone]
    agent = next(iter(result.agents.values()))
    members = result.members or ()
    shown = f"{result.statistic or 'average'} {show(agent.value, tolerance)}"
    if not is_exact(agent):
        shown += f" +/- {tolerance:g}"
    age = "" if result.age is None else f", age {result.age:.2f} s"
    rows = [
        (head, f"{shown} ({when}{age})"),
        ("inputs", f"{show(result.minimum, tolerance)} to {show(result.maximum, tolerance)}"),
        ("members", _listed(members)),
    ]
    if values := result.values:
        named = (f"{name}={show(values[name], tolerance)}" for name in sorted(values, key=natural))
        rows.append(("values", ", ".join(named)))
    if advice := latest.advice:
        rows.append(("note", advice))
    if others := set(group.agents).difference(members):
        rows.append(("relaying", _listed(others)))
    if result.unchecked:
        rows.append(("note", f"unchecked: no input was seen from {some_of(result.unchecked)}"))
    return rows


def _listed(names: Iterable[str]) -> str:
    ordered = sorted(names, key=natural)
    return f"({len(ordered)}) {', '.join(ordered)}"


def _problem_rows(board: Board) -> Iterable[tuple[str, str]]:
    """Yield a row for each cause. The cause comes first, since the names may be cut."""
    for status in (REFUSED, STALE, GONE):
        by_cause: dict[str, list[str]] = {}
        for each in board.standings.values():
            if each.status == status:
                by_cause.setdefault(each.reason, []).append(each.agent)
        for cause, names in sorted(by_cause.items()):
            yield (
                status,
                f"{names[0]} {cause}" if len(names) == 1 else f"each {cause}: {_listed(names)}",
            )


def _version_rows(board: Board) -> list[tuple[str, str]]:
    """Return a row for each release that agents run. If there are several, list their agents."""
    by_version: dict[str, list[str]] = {}
    for each in board.standings.values():
        if each.version:
            by_version.setdefault(each.version, []).append(each.agent)
    return [
        ("version", f"{version} on {_listed(names) if len(by_version) > 1 else 'every agent'}")
        for version, names in sorted(by_version.items())
    ]


def _split(text: str, width: int) -> tuple[str, str]:
    used = 0
    for index, character in enumerate(text):
        used += columns_of(character)
        if used > width:
            return text[:index], text[index:]
    return text, ""


def _wrapped(label: str, text: str, width: int) -> list[str]:
    """Wrap `text` at spaces. `textwrap` would count characters, but some take two columns."""
    lead = f"{label} ".ljust(_LABEL) if label else ""
    lines = []
    while True:
        head, text = _split(text, max(2, width - len(lead)))
        if text and not text.startswith(" ") and " " in head:
            head, _, word = head.rpartition(" ")
            text = word + text
        lines.append(lead + head)
        if not (text := text.lstrip(" ")):
            return lines
        lead = " " * (len(lead) if width >= _NARROW else 2)


def _shortened(block: list[str], most: int, width: int) -> list[str]:
    """Cut a row to `most` lines, after a whole word, since a cut number or name would mislead."""
    if len(block) <= most:
        return block
    kept = _split(block[most - 1] + " ", width - 3)[0].rpartition(" ")[0]
    return [*block[: most - 1], f"{kept} ..."]
