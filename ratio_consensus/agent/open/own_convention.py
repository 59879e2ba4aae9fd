"""The convention of an open agent's input, such as out of 100, and whether its group shares it."""

from __future__ import annotations

from collections.abc import Callable, Collection

from ...protocol.certificate import Interval
from ..conventions import (
    OVERSHOOT,
    TO_HUNDRED,
    TO_ONE,
    tag_of_convention,
    warning_for,
    why_left_out,
)
from ..machine import WARNING, Notice

_MIXED = (
    "some inputs seem to count to 1 and others to 100; "
    "set `scale` to 0.01 on every robot whose driver counts to 100"
)


class OwnConvention:
    """Gives `emit` each warning once.

    A round on a table says which convention it counted. A round on views has only the least and
    greatest input. If those show that scales of 1 and 100 are mixed, the result isn't published,
    and the agents keep their inputs out of the next round. Those that count to 1 come back first.
    An agent stays out for as long as it sees inputs of the other scale.
    """

    def __init__(self, emit: Callable[[object], None]) -> None:
        self._emit = emit
        self._said = set[str]()
        self._text = ""
        self.tag = 0
        #: Why the input isn't counted, if that is its convention's doing.
        self.cause: str | None = None
        #: Whether to keep the input out of the next round on views.
        self.sits_out = False
        #: The members of the last round on views.
        self._members: Collection[str] = ()
        #: Whether its inputs seemed to be of both scales, and whether they really were. A battery
        #: that has run down to under 1 of 100 only seems to be of the other scale.
        self._is_mixed = self._is_clash = False

    def change(self, convention: str) -> None:
        """Take the convention of the latest input."""
        if convention != self._text:
            self._text = convention
            self.tag = tag_of_convention(convention)
            self.cause = None
            self.sits_out = convention == TO_HUNDRED

    def follow(self, entered: int, counted: int, has_value: bool) -> None:
        """Learn which convention a round on a table `counted`, and which this agent `entered`."""
        self.sits_out = self._text == TO_HUNDRED  # In case rounds on views come next.
        if entered == self.tag:
            self._conclude(counted not in (0, entered), has_value, is_compared=True)

    def follow_extremes(self, members: Collection[str], extremes: Interval) -> str | None:
        """Learn how a round on views has ended. Return why it must not be published, if so."""
        low = extremes.lower[0]
        high = extremes.upper[0]
        has_grown = not set(members) <= set(self._members)
        had_members = bool(self._members)
        is_mixed = self._text in (TO_ONE, TO_HUNDRED) and 0 < low <= OVERSHOOT < high
        self._is_clash = is_mixed and (
            self._is_clash or self._text == TO_ONE or (has_grown and not self._is_mixed)
        )
        self._members = members
        self._is_mixed = is_mixed
        sees_other = high > OVERSHOOT if self._text == TO_ONE else 0 < high <= OVERSHOOT
        gives_way = self._text == TO_HUNDRED and had_members and not members
        was_out = self.sits_out
        is_left_out = self.sits_out and sees_other
        self.sits_out = self._is_clash or is_left_out or (was_out and gives_way)
        is_counted = not (was_out or self._is_clash) and len(members) > 1
        self._conclude(is_left_out, is_counted, is_compared=False)
        return _MIXED if self._is_clash else None

    def _conclude(self, is_left_out: bool, has_value: bool, is_compared: bool) -> None:
        self.cause = why_left_out(self._text) if is_left_out else None
        if self.cause:
            self._say(f"this agent isn't counted: {self.cause}")
        elif has_value and (warning := warning_for(self._text, is_compared)):
            self._say(warning)

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._emit(Notice(WARNING, text))
