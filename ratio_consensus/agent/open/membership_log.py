"""The membership log: an open fleet's changes, put into words once each."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping

from ..machine import ERROR, INFO, WARNING, Notice

#: The departures that are remembered, and the names spelled out in one line.
_MOST_GONE, _MOST_NAMED = 20, 12
LEFT, LOST = "has left", "has fallen silent or is out of reach"


def agents(names: Iterable[str], one: str = "", many: str = "") -> str:
    """Name agents, and go on with the words that suit their number."""
    listed = sorted(names)
    text = ", ".join(map(repr, listed[:_MOST_NAMED]))
    if len(listed) > _MOST_NAMED:
        text += f" and {len(listed) - _MOST_NAMED} more"
    return (f"agent {text} {one}" if len(listed) == 1 else f"agents {text} {many}").rstrip()


class MembershipLog:
    """Compares what is with what it last said, and gives `emit` a notice of each difference."""

    def __init__(self, name: str, emit: Callable[[object], None]) -> None:
        self._name, self._emit = name, emit
        self.group: Mapping[str, int] = {}
        self.gone: dict[str, str] = {}
        self.refused: Mapping[str, str] = {}
        self.problem: str | None = None
        self._uncounted: Collection[str] = ()

    def note_group(self, group: Mapping[str, int], has_left: Callable[[int], bool]) -> None:
        """Say who has come and who has gone."""
        before, self.group = self.group, group
        causes = {n: LEFT if has_left(p) else LOST for n, p in before.items() if n not in group}
        came = group.keys() - before.keys() - {self._name}
        anew = [
            name
            for name, incarnation in before.items()
            if group.get(name, incarnation) != incarnation
        ]
        for level, names, one, many in (
            (INFO, [n for n in causes if causes[n] == LEFT], LEFT, "have left"),
            (
                WARNING,
                [n for n in causes if causes[n] == LOST],
                LOST,
                "have fallen silent or are out of reach",
            ),
            (INFO, came, "has joined", "have joined"),
            (INFO, anew, "has restarted", "have restarted"),
        ):
            if names:
                self._emit(Notice(level, f"{agents(names, one, many)}; {len(group)} in the group"))
        gone = [(name, why) for name, why in {**self.gone, **causes}.items() if name not in group]
        self.gone = dict(gone[-_MOST_GONE:])

    def note_members(self, present: Iterable[str], members: Collection[str]) -> None:
        """Say which of the others have stopped or begun being counted."""
        uncounted = {*present}.difference(members, [self._name])
        if stopped := uncounted.difference(self._uncounted):
            text = agents(
                stopped, "has no fresh input, and isn't", "have no fresh input, and aren't"
            )
            self._emit(Notice(INFO, f"{text} counted"))
        if resumed := [name for name in self._uncounted if name in members]:
            self._emit(Notice(INFO, f"{agents(resumed, 'is', 'are')} counted now"))
        self._uncounted = uncounted

    def note_refused(self, refused: Mapping[str, str]) -> None:
        """Say who is kept out, and why."""
        for name, cause in refused.items():
            if self.refused.get(name) != cause:
                self._emit(Notice(ERROR, f"agent {name!r} {cause}"))
        self.refused = refused

    def note_problem(self, problem: str | None) -> None:
        """Say why there are no results, or that there are again."""
        if problem != self.problem:
            self._emit(
                Notice(WARNING, f"no result: {problem}")
                if problem
                else Notice(INFO, "there are results now")
            )
        self.problem = problem
