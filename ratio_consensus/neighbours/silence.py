"""Whether a neighbour answers: when to ask it again, and when its silence means that it's dead."""

from __future__ import annotations

import math

#: The wait before a request is repeated doubles up to this many seconds, or up to the round trip.
LONGEST_GAP = 1.0
#: When a program has waited this many seconds, the neighbour is asked whether it is still there.
_FIRST_PROBE = 0.1
#: *Patience* is the silence that may be mere chance. It is at least this many seconds.
_LEAST_PATIENCE = 0.2
#: It is this many times as long as the slowest recent answer took.
_PATIENCE_FACTOR = 4
#: With each new answer, the time of that slowest answer is multiplied by this.
_FADING = 0.99


class Silence:
    """The requests to one neighbour, and its answers.

    `answer_time` is always the seconds after which an answer is overdue.
    """

    def __init__(self) -> None:
        #: When the oldest packet that needs an answer was sent. It is infinite if none needs one.
        self.since = math.inf
        #: Whether the program has taken the neighbour for dead, and it hasn't answered since.
        self.is_given_up = False
        #: When the partner last answered, and when an answer was last asked for.
        self.answered_at = -math.inf
        self.asked_at = -math.inf
        #: How often the wait for an answer has been doubled.
        self._doublings = 0
        #: The seconds that the slowest recent answer took.
        self._slowest_answer = 0.0

    def patience(self, answer_time: float) -> float:
        """Return the seconds of silence that don't yet mean that the partner is dead."""
        return max(_LEAST_PATIENCE, _PATIENCE_FACTOR * max(self._slowest_answer, answer_time))

    def gap(self, answer_time: float) -> float:
        """Return the seconds to wait before asking again. Each request doubles them."""
        return min(answer_time * 2.0**self._doublings, max(answer_time, LONGEST_GAP))

    def probe_at(self, awaited_since: float, answer_time: float) -> float:
        """Return when to ask a partner that is alive but late. The later, the less often."""
        waited = min(max(self.answered_at - awaited_since, _FIRST_PROBE), LONGEST_GAP)
        return max(self.answered_at, awaited_since) + waited + answer_time

    def note_request(self, answer_time: float, now: float) -> None:
        """Note that an answer is asked for."""
        if self.gap(answer_time) < LONGEST_GAP:
            self._doublings += 1
        self.asked_at = now

    def note_answer(self, answer_time: float, is_paired: bool, now: float) -> None:
        """Note a packet from the partner. Until it too `is_paired`, the requests stay rare."""
        if self.since <= now:
            took = min(now - self.since, self.patience(answer_time))
            self._slowest_answer = max(took, _FADING * self._slowest_answer)
        if is_paired:
            self._doublings = 0
        self.answered_at = now
        self.end()

    def end(self) -> None:
        """Note that the neighbour is alive."""
        self.since = math.inf
        self.is_given_up = False
