"""The observer that the monitor and `watch` use to follow a running open fleet."""

from __future__ import annotations

import math
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING, Protocol

from ..agent.fixed.holdups import dropped
from ..errors import WireError
from ..observing.board import Standing
from ..observing.observer import Observed, Observer, read_report

if TYPE_CHECKING:
    from .bag_writer import BagWriter

#: If two reviews are more than this many seconds apart, this process was itself delayed. The agents
#: aren't blamed for that silence.
_HELD_UP = 1.0
_REPLAY = (
    "agents are heard twice, as when a bag is played into the fleet; "
    "only the new rounds of those heard first are shown"
)


#: Takes what an agent has reported: its id, the last part of the topic's name, and the bytes.
OnMessage = Callable[[str, str, bytes], None]


class Listener(Protocol):
    """What gets the agents' reports, on one transport."""

    def absence(self) -> str:
        """Say why no agent is heard."""


#: Makes a listener, given where the reports and the warnings go.
Listen = Callable[[OnMessage, Callable[[str], object]], Listener]


class LiveObserver(Observer):
    """Follows the agents in `namespace`, and copies what they publish into `bag`."""

    def __init__(
        self,
        listen: Listen,
        namespace: str,
        warn: Callable[[str], object],
        *,
        bag: BagWriter | None = None,
        seed: int | None = None,
        skips_old: bool = True,
    ) -> None:
        self._reviewed = monotonic()
        self._dropped = 0
        self._has_warned = False
        super().__init__(self._reviewed if skips_old else -math.inf, seed=seed)
        self._namespace = namespace
        self._warn = warn
        self._bag = bag
        self._listener = listen(self._on_message, warn)

    def review(self, is_last: bool = False) -> tuple[list[Standing], list[Observed]]:
        """Return the agents whose status has changed, and the new rounds.

        With `is_last`, rounds that still wait for reports are returned too.
        """
        now = monotonic()
        if now - self._reviewed > _HELD_UP:
            self.board.excuse(now - self._reviewed)
        self._reviewed = now
        rounds = self.take(math.inf if is_last else now)
        if self.has_replay and not self._has_warned:
            self._has_warned = True
            self._warn(_REPLAY)
        return self.board.review(now), [each for each in rounds if not each.is_old]

    def absence(self) -> str | None:
        """Say why no agent is heard, if none is."""
        return None if self.board.groups() else self._listener.absence()

    def _on_message(self, sender_id: str, leaf: str, data: bytes) -> None:
        if self._bag:
            self._bag.write(f"{self._namespace}/{sender_id}/{leaf}", data)
        try:
            self.add(read_report(sender_id, leaf, data), monotonic())
        except WireError as error:
            self._dropped += 1
            if text := dropped(f"the {leaf} of {sender_id}", error, self._dropped):
                self._warn(text)
