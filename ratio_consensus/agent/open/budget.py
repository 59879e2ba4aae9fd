"""The budget: a limit on what one agent sends, which no fault raises.

An agent earns its *share* of messages in each half `timeout` and in each round, and can save up
three shares. A message that it can't pay for isn't sent, as if the link had lost it. This keeps one
agent from flooding the network. It is `pace` that keeps a whole fleet within its channel.
"""

from __future__ import annotations

import math

from .timing import Timing

#: A share is this many messages for each link.
MESSAGES_PER_LINK = 3
#: An agent counts as having this many links, unless the user has named more for it.
USUAL_LINKS = 8
#: The shares that can be saved up. Repeats may not spend the last: it is for new messages.
SAVED_SHARES = 3


class Budget:
    """A token bucket for messages, and an allowance for the further frames of long ones."""

    def __init__(self, timing: Timing, now: float) -> None:
        self._timing = timing
        self._links = USUAL_LINKS
        self._share = MESSAGES_PER_LINK * USUAL_LINKS
        self._per_second = 2 * self._share / timing.least_timeout
        self._saved = float(self._share)
        self._counted_at = now
        self._next_round_at = now
        #: A long message's frames after the first are its *further* frames. These are the time when
        #: their allowance was renewed, and since then the most of one message and the total.
        self._renewed_at = now
        self._longest = 0
        self._further = 0
        #: When a message that was no repeat was last refused.
        self.exceeded_at = -math.inf

    def plan(self, named_links: int, iterations_per_second: float) -> None:
        """Work out the share. Rounds on views may also use each link in each iteration."""
        self._links = max(USUAL_LINKS, named_links)
        self._share = MESSAGES_PER_LINK * self._links
        self._per_second = self._share * (2 / self._timing.least_timeout + iterations_per_second)

    def begin_round(self, interval: float, now: float) -> None:
        """Earn a round's share. Rounds that come faster than the `interval` earn nothing more."""
        if now >= self._next_round_at - interval / 2:
            self._next_round_at = max(now, self._next_round_at) + interval
            self._earn(self._share, now)
            self._renew(now)

    def spend(self, frames: int, is_repeat: bool, now: float) -> bool:
        """Pay for one message of so many frames, and return whether it may be sent."""
        self._earn(0, now)
        further = frames - 1
        self._longest = max(self._longest, further)
        allowed = min(further, self._allowance(now))
        cost = frames - allowed
        if self._saved - cost < (self._share if is_repeat else 0):
            if not is_repeat:
                self.exceeded_at = now
            return False
        self._saved = self._saved - cost
        self._further = self._further + allowed
        return True

    def spend_on_piece(self, now: float) -> bool:
        """Pay for a lost piece of a long message, or for a repeated request for one."""
        if not self._allowance(now):
            return self.spend(1, is_repeat=True, now=now)
        self._further += 1
        return True

    def _allowance(self, now: float) -> int:
        """Return how many further frames are still free.

        In each round, the longest message may go once over each link.
        """
        if now >= self._renewed_at + self._timing.least_timeout:  # A step can last for any time.
            longest = self._longest
            self._renew(now)
            self._longest = longest
        return max(0, self._links * self._longest - self._further)

    def _renew(self, now: float) -> None:
        self._renewed_at = now
        self._longest = 0
        self._further = 0

    def _earn(self, messages: float, now: float) -> None:
        messages += self._per_second * (now - self._counted_at)
        self._saved = min(self._saved + messages, SAVED_SHARES * self._share)
        self._counted_at = now
