"""An agent's incoming links, and which of them its record lists.

Every change to a record goes to the whole group, and in a radio network most links come and go. So
the record lists a link in only three cases: it has proved good, it is better than a poor link that
the rounds depend on, or it is the only way to hear of its sender.

A link's *cost* is the number of times that a message must be sent before it arrives.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterator

from .failure_detector import PROOF, FailureDetector
from .messages import Beat
from .timing import Timing

#: A link is listed below the first cost, and taken off the list above the second.
_LISTED_BELOW = 2.2
_UNLISTED_ABOVE = 3.3
#: A listed cost is changed only when it is off by this factor.
_HYSTERESIS = 1.6
#: The highest cost that fits in a record.
_DEAREST = 255
#: The most links from processes of one name. This bounds the memory that they take.
_MOST_WITH_ONE_ID = 16


class Links:
    """Links by agent id and incarnation. All processes of one name have the same id."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._links: dict[str, dict[int, FailureDetector]] = {}

    def __iter__(self) -> Iterator[tuple[str, int, FailureDetector]]:
        for peer_id, links in self._links.items():
            for incarnation, link in links.items():
                yield peer_id, incarnation, link

    def __contains__(self, peer_id: object) -> bool:
        return peer_id in self._links

    def find(self, peer_id: str, incarnation: int) -> FailureDetector | None:
        """Return the link from one incarnation, if it has ever sent a beat."""
        links = self._links.get(peer_id)
        return links.get(incarnation) if links else None

    def open(
        self, peer_id: str, incarnation: int, beat: Beat, number: int, now: float
    ) -> FailureDetector | None:
        """Return a link for the first beat of an incarnation, or None if it has too many twins."""
        links = self._links.setdefault(peer_id, {})
        if len(links) >= _MOST_WITH_ONE_ID:
            oldest = min(links, key=lambda other: (links[other].is_alive, links[other].heard_at))
            if links[oldest].is_alive:
                return None
            del links[oldest]
        link = links[incarnation] = FailureDetector(beat, number, self._timing, now)
        return link

    def alive(self, peer_id: str) -> list[tuple[int, FailureDetector]]:
        """Return the incarnations at `peer_id` that are heard."""
        links = self._links.get(peer_id, {})
        return [(incarnation, link) for incarnation, link in links.items() if link.is_alive]

    def excuse(self, seconds: float, now: float) -> None:
        """Don't count as silence the time for which this agent itself wasn't listening."""
        for _, _, link in self:
            link.heard_at = min(now, link.heard_at + seconds)

    def expire(self, now: float, contacts: Container[str]) -> float:
        """Give up the silent links, and forget the long dead. Return when the next may fall due."""
        due = math.inf
        for peer_id, incarnation, link in list(self):
            silent_at = link.heard_at + link.patience
            if now < silent_at and link.is_alive:
                due = min(due, silent_at)
                continue
            link.is_alive = False
            link.listed = 0
            if now > silent_at + self._timing.memory and peer_id not in contacts:
                del self._links[peer_id][incarnation]
                if not self._links[peer_id]:
                    del self._links[peer_id]
        return due

    def judge(self, fleet: int, group: Container[int], in_use: Container[int], worst: int) -> None:
        """List the links that have become good, and take off those that have become poor.

        The rounds use the links from the incarnations `in_use`. The poorest link that they use
        anywhere in the `group` costs `worst`.
        """
        for incarnation, link in [(p, link) for _, p, link in self if is_usable(link, fleet)]:
            tries = link.tries
            is_proved = link.samples >= PROOF
            is_spare = incarnation in group and incarnation not in in_use
            if not link.listed:
                if is_proved and tries <= max(_LISTED_BELOW, worst / _HYSTERESIS):
                    enlist(link)
            elif tries > max(_UNLISTED_ABOVE, worst) and is_spare:
                link.listed = 0
            elif not 1 / _HYSTERESIS < tries / link.listed < _HYSTERESIS:
                enlist(link)

    def listed(self) -> tuple[tuple[int, int], ...]:
        """Return what the record should list."""
        return tuple(
            sorted([(incarnation, link.listed) for _, incarnation, link in self if link.listed])
        )


def is_usable(link: FailureDetector, fleet: int) -> bool:
    """Whether the link is alive and isn't closing, and its sender has the same settings."""
    return link.is_alive and link.beat.fleet == fleet and not link.beat.closes


def enlist(link: FailureDetector) -> None:
    """List a link at its present cost."""
    link.listed = min(_DEAREST, round(link.tries))
