"""Finding out that the other robots have gone on to later sessions of steps.

A session's label is a shared setting, so robots with different labels share nothing. But a late
robot would then wait for ever. And with no labels, it would pair its session with the others' next
one. So each heartbeat says by how many sessions its sender is *ahead* of its receiver, as far as
the sender's process remembers.
"""

from __future__ import annotations

import math

from ..history import History
from ..ids import agent_id
from ..labels import label_digest
from ..spec import SESSION, AgentSpec
from .failure_detector import FailureDetector


class SessionOrder:
    """Compares one session with the neighbours'. `before` is the history of those before it."""

    def __init__(self, spec: AgentSpec, before: History) -> None:
        self.label = spec.shared_settings.get(SESSION, "")
        self._missed_before = dict(before.missed)
        #: The history for the next session. This one keeps it up to date.
        self.history = before.followed_by(label_digest(self.label), [*map(agent_id, spec.members)])
        #: The neighbours that are ahead. With a label, they have left this session for good.
        self.ahead: set[str] = set()
        #: When a neighbour was first known to have left this labelled session.
        self.left_at = math.inf

    def note_part(self, source: str) -> None:
        """Learn that the agent with this id has taken part in this session."""
        self.history.missed[source] = 0

    def tell(self, link: FailureDetector) -> int:
        """Return the lead to put in a heartbeat. A robot that has taken part isn't behind."""
        is_here = self.history.missed.get(agent_id(link.beat.name)) == 0
        return 0 if is_here and not link.shared_settings else self._lead_over(link)

    def _lead_over(self, link: FailureDetector) -> int:
        """Return by how many sessions this process is ahead of a neighbour.

        If the neighbour has a label, that is how long ago this process left that session. If
        neither has one, it is the sessions in a row that this process has had without it.
        """
        if label := (link.shared_settings or {}).get(SESSION):
            return self.history.left_ago(label_digest(label))
        return 0 if self.label else self._missed_before.get(agent_id(link.beat.name), 0)

    def hear(self, link: FailureDetector, now: float) -> None:
        """Take the heartbeat of a neighbour that hears this agent."""
        theirs = link.beat.sessions_ahead
        own = self._lead_over(link)
        if not self.label:
            if theirs > own:
                self.ahead.add(link.beat.name)
        # If a loop is run again, each has left the other's label. The one that did so last leads.
        elif 0 < theirs < (own or math.inf):
            self.ahead.add(link.beat.name)
            self.left_at = min(self.left_at, now)
