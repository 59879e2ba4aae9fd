"""Tracking the processes that use each agent's name, to tell new rounds from old ones.

Old rounds arrive in two ways. Agents deliver their last rounds to a subscriber that comes late, and
a bag may be played into the fleet. The presences in such a bag are either earlier ones of a process
that still runs, or those of another process with the same name. Of two processes with one name, the
observer follows the one whose group it heard first.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..agent.open.reports import Presence
from ..protocol.certificate import Vector
from .board import CONFIRMED_SILENCE, SILENCE
from .open_tally import Counted

#: Messages on different topics may arrive out of order by up to this many seconds.
SKEW = 1.0
_MOST_NAMES = 2000
_MOST_PROCESSES = 4
_MOST_VIEWS = 100


@dataclass
class _Incarnation:
    presence: Presence
    #: On the observer's clock: when it began, and when it was first and last heard.
    began: float
    first_heard: float
    last_heard: float
    #: The round that it was in when first heard, if it started before the observer. Otherwise 0.
    first_round: int
    #: Its most recent views, each with the shared settings that it had at the time.
    views: dict[int, Mapping[str, str]] = field(default_factory=dict)

    def takes_part(self, now: float) -> bool:
        said = self.presence
        return bool(said.group) and said.agent not in said.gone and now - self.last_heard <= SILENCE

    def overlaps(self, other: _Incarnation) -> bool:
        """Whether it was heard after `other` began. If so, `other` isn't a restart of it."""
        return self.last_heard > other.began + SKEW


class Incarnations:
    """Pass each presence to `note`. `began` is the time at which the observer started."""

    def __init__(self, began: float) -> None:
        self._began = began
        self._heard: dict[str, dict[int, _Incarnation]] = {}
        #: By view, the last time at which its rounds seemed to come from second processes.
        self._foreign_at: dict[int, float] = {}

    def note(self, presence: Presence, now: float) -> bool:
        """Record a presence. Return False if it is older than one already seen from its process."""
        known = self._heard[presence.agent] = self._heard.pop(presence.agent, {})
        began = now - presence.uptime
        own = known.get(presence.incarnation)
        if own and presence.uptime < own.presence.uptime:
            return False
        if own is None or began < own.began - SILENCE:
            # If it seems to have begun much earlier than was thought, its first presence came from
            # a bag.
            first_round = presence.round if began < self._began else 0
            own = known[presence.incarnation] = _Incarnation(presence, began, now, now, first_round)
        own.presence = presence
        own.last_heard = now
        own.views.pop(presence.view, None)
        own.views[presence.view] = presence.shared_settings
        if len(own.views) > _MOST_VIEWS:
            del own.views[next(iter(own.views))]
        if len(known) > _MOST_PROCESSES:
            del known[min(known, key=lambda number: known[number].last_heard)]
        if len(self._heard) > _MOST_NAMES:
            del self._heard[next(iter(self._heard))]
        return True

    def settings(self, counted: Counted) -> tuple[Mapping[str, str], set[Vector]]:
        """Return a round's shared settings, if known, and the `periods` that its agents have."""
        view = counted.first.view
        found = list(self._processes(counted))
        named = [each.views[view] for each in found if view in each.views]
        shared = next(iter(named or [each.presence.shared_settings for each in found]), None)
        return shared or {}, {each.presence.periods for each in found}

    def is_left_out(self, presence: Presence, now: float) -> bool:
        """Whether this presence is from a second process with the name of one that is followed."""
        rivals = self._rivals(presence.agent, now)
        return any(each.presence is presence and rivals[0].overlaps(each) for each in rivals[1:])

    def is_earlier(self, counted: Counted) -> bool:
        """Whether a round had already ended when one of its agents was first heard."""
        return any(
            counted.first.round < each.first_round and each.first_heard <= counted.time + SKEW
            for each in self._processes(counted)
        )

    def is_foreign(self, counted: Counted, now: float) -> bool:
        """Whether a round seems to come from a second process with a followed one's name."""
        view = counted.first.view
        contests = [rivals for name in counted.outcomes if (rivals := self._rivals(name, now))]
        if not contests:  # The second processes may have left while the round was waiting.
            return counted.time <= self._foreign_at.get(view, -math.inf) + SKEW
        followed, second, *_ = min(contests, key=lambda rivals: rivals[0].first_heard)
        self._foreign_at.pop(view, None)
        if view in followed.views:
            return False
        if followed.overlaps(second):  # Otherwise it may still turn out to be a restart.
            self._foreign_at[view] = now
            if len(self._foreign_at) > _MOST_VIEWS:
                del self._foreign_at[next(iter(self._foreign_at))]
        return True

    def is_announced(self, counted: Counted) -> bool:
        """Whether a presence has named the round's view."""
        return any(counted.first.view in each.views for each in self._processes(counted))

    def _processes(self, counted: Counted) -> Iterable[_Incarnation]:
        """Yield, for each agent of a round, the process that named its view or was heard last."""
        view = counted.first.view
        for name in dict.fromkeys([*counted.outcomes, *counted.first.members]):
            if known := self._heard.get(name):
                yield max(known.values(), key=lambda each: (view in each.views, each.last_heard))

    def _rivals(self, name: str, now: float) -> list[_Incarnation]:
        """Return the processes that use this name at once, the followed one first, or []."""
        found = [each for each in self._heard.get(name, {}).values() if each.takes_part(now)]
        while len(found) > 1:
            if found[0].overlaps(found[1]) or now - found[0].last_heard <= CONFIRMED_SILENCE:
                return sorted(found, key=self._group_first_heard)
            del found[0]
        return []

    def _group_first_heard(self, process: _Incarnation) -> float:
        """Return when any process of its view was first heard. A restart doesn't change that."""
        view = process.presence.view
        names = process.presence.group
        mates = (each for name in names for each in self._heard.get(name, {}).values())
        times = [each.first_heard for each in mates if view and view in each.views]
        return min(times, default=process.first_heard)
