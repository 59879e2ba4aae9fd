"""What a process remembers of its earlier sessions of steps or exchanges."""

from __future__ import annotations

from dataclasses import dataclass, field

#: The most sessions that are remembered or counted. A packet has 16 bits for a count.
MOST_SESSIONS = 2**16 - 1


@dataclass
class History:
    """What a process remembers of the sessions that it has opened under one name."""

    #: How many sessions have begun.
    sessions: int = 0
    #: For `Neighbours`: the incarnation of the last session if that has finished, or else 0.
    predecessor: int = 0
    #: For the digest of each label, the last session that had it.
    labels: dict[int, int] = field(default_factory=dict)
    #: For each neighbour, in how many sessions in a row it has not been met.
    missed: dict[str, int] = field(default_factory=dict)

    def followed_by(self, label: int, neighbours: list[str]) -> History:
        """Return the history once a further session has begun."""
        sessions = self.sessions + 1
        labels = {old: n for old, n in self.labels.items() if sessions - n <= MOST_SESSIONS}
        return History(
            sessions=sessions,
            labels=labels | {label: sessions} if label else labels,
            missed={name: min(self.missed.get(name, 0) + 1, MOST_SESSIONS) for name in neighbours},
        )

    def left_ago(self, label: int) -> int:
        """Return how many sessions before the present one the last with this label was, or 0."""
        return self.sessions - self.labels.get(label, self.sessions)
