"""What a program's user is told about its neighbours, in the log or as a Python warning."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable

from ..agent.machine import LONG_SILENCE
from ..wire.packets import reads_layout_6
from .neighbour import Neighbour
from .pace import Pace

#: At most this many robots are named that send to this one without being its neighbours.
_MOST_UNLISTED = 16
#: The channel is called full if the pace leaves this many seconds between packets.
_FULL_CHANNEL = 0.1
#: That is said again after this many seconds.
_FULL_CHANNEL_GAP = 600.0


class Notices:
    """Finds faults in how a fleet is set up. It gives each to `warn` once, or ever more rarely."""

    def __init__(self, warn: Callable[[str], object], now: float) -> None:
        self._warn = warn
        #: The texts for `RuntimeWarning`s that the program has yet to get.
        self.cautions: deque[str] = deque()
        self._refused = 0
        self._unlisted: set[str] = set()
        self._overflowed: set[str] = set()
        self._check_unmet_at: float | None = now + LONG_SILENCE
        self._check_channel_at = now

    def refuse(self, source: str, why: object) -> None:
        """Count a damaged packet. Log only the 1st, 2nd, 4th, 8th and so on."""
        self._refused += 1
        if self._refused.bit_count() == 1:
            self._warn(f"a message from {source!r} was refused: {why} ({self._refused} so far)")

    def hear_unlisted(self, source: str) -> None:
        """Note a packet from a robot that isn't a neighbour."""
        if source not in self._unlisted and len(self._unlisted) < _MOST_UNLISTED:
            self._unlisted.add(source)
            self._warn(
                f"{source!r} names this agent as a neighbour, but this agent doesn't name it"
            )

    def drop_unreliable(self, source: str) -> None:
        """Note that there was no room for an unreliable post."""
        if source not in self._overflowed:
            self._overflowed.add(source)
            self._warn(f"unreliable posts from {source!r} are dropped, until `receive` is called")

    def check_partner(self, neighbour: Neighbour) -> None:
        """Compare a new partner's first header with what this agent expects of it."""
        header = neighbour.partner.header
        assert header is not None
        name = neighbour.place.name
        if neighbour.place.is_in and not header.sends_data:
            self._warn(
                f"no data will come from {name!r}: this agent has it among its in-neighbours, but "
                "it doesn't have this agent among its out-neighbours"
            )
        elif header.sends_data and not neighbour.place.is_in:
            self._warn(
                f"the data of {name!r} is ignored: it has this agent among its out-neighbours, but "
                "this agent doesn't have it among its in-neighbours"
            )
        if header.label or not reads_layout_6(header.sender):
            return
        ahead = header.missed - neighbour.place.session.missed[name]
        advice = "so their data may be of different trials. Give each link a label with session="
        if ahead > 0:
            self.cautions.append(
                f"Neighbours: {name!r} has had {ahead} session(s) without this robot, {advice}"
            )
        elif ahead < 0:
            self._warn(f"this agent has had {-ahead} session(s) without {name!r}, {advice}")

    def check_unmet(self, neighbours: Iterable[Neighbour], now: float) -> None:
        """Warn once of each neighbour that has not been met.

        A program that uses short time-outs, or no exchanges, never waits long enough for the
        exchange's own warning.
        """
        if self._check_unmet_at is None or now < self._check_unmet_at:
            return
        self._check_unmet_at = None
        for neighbour in neighbours:
            partner = neighbour.partner
            if not (partner.incarnation or partner.has_left or partner.progress_at > -math.inf):
                text = (
                    f"nothing comes from {neighbour.place.name!r}, which {neighbour.explain(now)}"
                )
                if neighbour.partner.header is None:
                    text += ". It isn't running, can't be reached, or doesn't name this agent"
                self._warn(text)

    def check_channel(self, pace: Pace, now: float) -> None:
        """Warn if the program sends more than the channel can carry."""
        if pace.gap > _FULL_CHANNEL and now >= self._check_channel_at:
            self._check_channel_at = now + _FULL_CHANNEL_GAP
            self._warn(
                "the channel seems full, because packets wait in queues. So `send`, and exchanges "
                f"that time out, may reach a neighbour only every {pace.gap:.1f} s. Send less "
                "often or to fewer neighbours, or give exchanges a longer timeout"
            )
