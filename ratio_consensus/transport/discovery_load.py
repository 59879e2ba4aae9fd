"""Keeping an open agent from feeding a jam of DDS's discovery, and noticing such a jam."""

from __future__ import annotations

import math
from collections.abc import Collection

#: The most unanswered calls that have a publisher, and the seconds for which each keeps it while
#: others wait. Under loss, DDS can take five seconds to connect a new publisher.
_MOST_CALLS = 4
_TURN = 6.0
#: Discovery seems jammed once this many listed agents have been out of reach for this many seconds.
_MANY = 2
_LONG = 10.0


class CallTargets:
    """Chooses the targets that get a publisher, since DDS tells every process of each one."""

    def __init__(self) -> None:
        #: The agents that have been heard. Add to it.
        self.answered: set[str] = set()
        #: When each unanswered target last got a turn, and those whose turn it is.
        self._began: dict[str, float] = {}
        self._current: list[str] = []

    def choose(self, targets: Collection[str], named: Collection[str], now: float) -> set[str]:
        """Return those that have answered or that a user has `named`, and a few others in turn."""
        self.answered.intersection_update(targets)
        sure = {each for each in targets if each in self.answered or each in named}
        began = self._began = {x: self._began.get(x, -math.inf) for x in sorted({*targets} - sure)}
        staying = [each for each in self._current if now - began.get(each, -math.inf) < _TURN]
        waiting = sorted(began.keys() - set(staying), key=lambda each: (began[each], each))
        self._current = [*staying, *waiting][:_MOST_CALLS]
        began.update(dict.fromkeys(self._current[len(staying) :], now))
        return {*sure, *self._current}


class JamWatch:
    """Notices agents that discovery lists, but that don't join the group."""

    def __init__(self) -> None:
        #: For each listed agent, since when it has been waited for. Infinity means that it came.
        self._since: dict[str, float] = {}
        self._has_warned = False

    def look(self, listed: Collection[str], group: Collection[str], now: float) -> str | None:
        """Return a warning, once for each jam.

        An agent that has been in the group doesn't count, since it has more likely died.
        """
        since = self._since
        since = self._since = {x: math.inf if x in group else since.get(x, now) for x in listed}
        late = sum(now - each > _LONG for each in since.values())
        had_warned = self._has_warned
        self._has_warned = late >= (1 if self._has_warned else _MANY)
        if had_warned or not self._has_warned:
            return None
        return (
            f"discovery has listed {late} agents for {_LONG:g} s that haven't joined the group. "
            "Unless they are off, out of range or refused, DDS's discovery may be jamming the "
            "network, as it does on Wi-Fi. Then give every robot `transport: udp`, and keep its "
            "own ROS on localhost (see docs/reference/networks.md)"
        )
