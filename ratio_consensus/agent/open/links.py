"""An agent's incoming links, and which of them its record lists.

Every change to a record is flooded, and in a radio network most links are weak and flap. So a link
is listed once it has proved good, when it beats a poor one that the rounds depend on, or when it is
the only way to hear of its sender.
"""

from __future__ import annotations

from collections.abc import Container, Iterator

from .failure_detector import LONGEST_SILENCE, FailureDetector
from .messages import Beat

#: In tries for a message: good enough to list, and poor enough to take off the list.
_GOOD, _POOR = 2.2, 3.3
#: The messages that it takes to judge a link.
PROOF = 4
#: A listed cost is changed only when it is off by this factor.
_HYSTERESIS = 1.6
_DEAREST = 255
_MOST_WITH_ONE_ID = 16


class Links:
    """Links by agent id and incarnation: twins, and an agent's runs, share an id."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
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
        link = links[incarnation] = FailureDetector(beat, number, now)
        return link

    def alive(self, peer_id: str) -> list[tuple[int, FailureDetector]]:
        """Return the incarnations at `peer_id` that are heard."""
        return [pair for pair in self._links.get(peer_id, {}).items() if pair[1].is_alive]

    def excuse(self, seconds: float, now: float) -> None:
        """Don't hold against anyone the time for which this agent itself wasn't listening."""
        for _, _, link in self:
            link.heard_at = min(now, link.heard_at + seconds)

    def expire(self, now: float, contacts: Container[str]) -> set[str]:
        """Give up the silent links. Return the ids that are nearly due for that."""
        overdue, forgotten = set(), []
        for peer_id, incarnation, link in self:
            silence = now - link.heard_at
            if not link.is_alive:
                if silence > LONGEST_SILENCE * self._timeout and peer_id not in contacts:
                    forgotten.append((peer_id, incarnation))
            elif silence > 0.35 * self._timeout:
                left = link.patience(self._timeout) - silence
                if left <= 0:
                    link.is_alive, link.listed = False, 0
                elif left < 0.65 * self._timeout and not link.beat.closes:
                    overdue.add(peer_id)
        for peer_id, incarnation in forgotten:
            del self._links[peer_id][incarnation]
            if not self._links[peer_id]:
                del self._links[peer_id]
        return overdue

    def judge(self, fleet: int, group: Container[int], in_use: Container[int], worst: int) -> None:
        """Bring the list in line with the links' losses.

        The rounds depend on the links from those `in_use`, and somewhere on one that costs `worst`.
        """
        for incarnation, link in [(p, link) for _, p, link in self if is_usable(link, fleet)]:
            tries, is_proved = link.tries, link.samples >= PROOF
            if not link.listed:
                if is_proved and tries <= max(_GOOD, worst / _HYSTERESIS):
                    enlist(link)
            elif tries > max(_POOR, worst) and incarnation in group and incarnation not in in_use:
                link.listed = 0
            elif not 1 / _HYSTERESIS < tries / link.listed < _HYSTERESIS:
                enlist(link)

    def listed(self) -> tuple[tuple[int, int], ...]:
        """Return what the record should list."""
        return tuple(
            sorted([(incarnation, link.listed) for _, incarnation, link in self if link.listed])
        )


def is_usable(link: FailureDetector, fleet: int) -> bool:
    """Whether the link is heard, from an agent with the same settings that means to go on."""
    return link.is_alive and link.beat.fleet == fleet and not link.beat.closes


def enlist(link: FailureDetector) -> None:
    """List a link at its present cost."""
    link.listed = min(_DEAREST, round(link.tries))
