"""The membership log: an open fleet's changes, put into words once each."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping

from ..machine import ERROR, INFO, WARNING, Notice

#: The departures that are remembered, and the names spelled out in one line.
_MOST_GONE = 20
_MOST_NAMED = 12
LEFT = "has left"
LOST = "has fallen silent or is out of reach"
TOO_SLOW = "isn't counted, because its links are too slow or too lossy, or its host too busy"
SHORT_OF_AIR = (
    "the network is slow, lossy or busy, so results may come less often; "
    "if that lasts, raise `interval`"
)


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
        self._name = name
        self._emit = emit
        self.group: Mapping[str, int] = {}
        self.gone: dict[str, str] = {}
        self.refused: Mapping[str, str] = {}
        self.problem: str | None = None
        self.late: Mapping[str, str] = {}
        self.is_short_of_air = False
        self._uncounted: Collection[str] = ()

    def note_group(self, group: Mapping[str, int], has_left: Callable[[int], bool]) -> None:
        """Say who has come and who has gone."""
        before = self.group
        self.group = group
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

    def note_late(self, late: Mapping[str, str]) -> None:
        """Say who keeps missing the rounds, and why."""
        for name, cause in late.items():
            if name not in self.late:
                self._emit(Notice(WARNING, f"agent {name!r} {cause}"))
        self.late = late

    def note_air(self, is_short: bool) -> None:
        """Say that the network is holding the rounds back, or that it has stopped."""
        if is_short != self.is_short_of_air:
            cleared = Notice(INFO, "the network has cleared")
            self._emit(Notice(WARNING, SHORT_OF_AIR) if is_short else cleared)
        self.is_short_of_air = is_short

    def note_problem(self, problem: str | None) -> None:
        """Say why there are no results, or that there are again."""
        if problem != self.problem:
            self._emit(
                Notice(WARNING, f"no result: {problem}")
                if problem
                else Notice(INFO, "there are results now")
            )
        self.problem = problem
