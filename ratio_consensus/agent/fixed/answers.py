"""Telling a running process from a recording of one.

A bag that is played into the fleet repeats statuses that look like any other. But a recording can't
know an incarnation that began after it was made. So each status *answers* the incarnations that its
sender has heard, by listing them. A process that has answered this one is running.
"""

from __future__ import annotations

from ..reports import Status

#: How many incarnations of one name are answered. Those that were heard last are kept.
_MOST_OF_A_NAME = 4


class Answers:
    """The incarnations that one agent has heard, of its neighbours and of its own name."""

    def __init__(self) -> None:
        self._heard: dict[str, list[int]] = {}

    @property
    def incarnations(self) -> tuple[int, ...]:
        """The incarnations to answer."""
        return tuple(number for heard in self._heard.values() for number in heard)

    def note(self, status: Status) -> bool:
        """Note the sender of a status. Return whether it has yet to be answered."""
        heard = self._heard.get(status.agent, [])
        number = status.record.incarnation
        others = [each for each in heard if each != number]
        self._heard[status.agent] = [*others, number][-_MOST_OF_A_NAME:]
        return number not in heard
