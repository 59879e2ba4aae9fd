"""The board: which agents are there and how each is doing, from their presences."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import NamedTuple

from ..agent.open import reports
from ..agent.open.membership_log import LEFT
from ..agent.open.reports import Presence
from ..result import FORMAT, REFUSED, STALLED
from .text import natural

PRESENT, STALE, GONE = "present", "stale", "gone"
#: Seconds without a presence after which an agent is gone, and the same if another says so too.
SILENCE, CONFIRMED_SILENCE = 3.5, 1.5
_MOST_GONE = 300
#: An agent that has just started has yet to meet its sensor.
_INPUT_GRACE = 2.0
_NO_INPUT = {
    reports.STALE: "has had no input within max_age, so it isn't counted",
    reports.NONE_YET: "has had no input yet, so it isn't counted",
}


class Standing(NamedTuple):
    """How one agent is doing. `reason` goes on from its name."""

    agent: str
    status: str
    reason: str
    #: The release that it runs, unless it is gone.
    version: str | None = None

    def line(self, as_json: bool = False) -> str:
        """Return it in the shape of a result with no value, or as a sentence."""
        if as_json:
            known = {key: text for key, text in self._asdict().items() if text is not None}
            return json.dumps({"format": FORMAT, **known, "agents": {}})
        version = f"; it runs version {self.version}" if self.version else ""
        return f"agent {self.agent!r} {self.reason}{version}"


class SeenGroup(NamedTuple):
    """Agents that are in one view, or with `view` 0, in none."""

    view: int
    agents: list[str]
    problem: str | None


class Board:
    """Give it each presence, and `review` it now and then."""

    def __init__(self) -> None:
        self.standings: dict[str, Standing] = {}
        #: Each process that is heard, in the order of their last presences, with when that was.
        self._heard: dict[tuple[str, int], tuple[Presence, float]] = {}
        self._gone: dict[str, str] = {}
        #: Since when others have said that an agent is gone. It may only be in another group.
        self._rumoured: dict[str, float] = {}

    def note(self, presence: Presence, now: float, is_left_out: bool = False) -> None:
        """Take a presence, or forget a process that `is_left_out`."""
        name, key = presence.agent, (presence.agent, presence.incarnation)
        self._heard.pop(key, None)
        if name in presence.gone:
            self._gone[name] = LEFT
        elif not is_left_out:
            self._heard[key] = (presence, now)

    def excuse(self, seconds: float) -> None:
        """Learn that whoever listens was itself held up for this long."""
        self._heard = {key: (each, when + seconds) for key, (each, when) in self._heard.items()}

    def review(self, now: float) -> list[Standing]:
        """Bring `standings` up to date, and return those that have changed."""
        said_gone = {n: why for each, _ in self._heard.values() for n, why in each.gone.items()}
        for (name, incarnation), (_, when) in list(self._heard.items()):
            if now - when > (CONFIRMED_SILENCE if name in said_gone else SILENCE):
                del self._heard[name, incarnation]
                self._gone[name] = said_gone.get(name, "has fallen silent")
        living = self._living()
        self._rumoured = {name: self._rumoured.get(name, now) for name in said_gone}
        unheard = {n: why for n, why in said_gone.items() if now - self._rumoured[n] > SILENCE}
        gone = [item for item in {**unheard, **self._gone}.items() if item[0] not in living]
        self._gone = dict(gone[-_MOST_GONE:])
        found = {name: Standing(name, GONE, why) for name, why in self._gone.items()}
        refusals = _refusals(living)
        for name, presence in living.items():
            standing = refusals.get(name) or _standing(presence)
            found[name] = standing._replace(version=presence.version)
        before, self.standings = self.standings, found
        changed = [each for name, each in found.items() if before.get(name) != each]
        return sorted(changed, key=lambda each: natural(each.agent))

    def groups(self) -> list[SeenGroup]:
        """Return the groups, the largest first."""
        found: dict[object, list[Presence]] = {}
        for presence in self._living().values():
            found.setdefault(presence.view or tuple(presence.group), []).append(presence)
        groups = [
            SeenGroup(
                together[0].view,
                sorted((each.agent for each in together), key=natural),
                min(filter(None, (each.problem for each in together)), default=None),
            )
            for together in found.values()
        ]
        return sorted(groups, key=lambda group: (-len(group.agents), natural(group.agents[0])))

    def _living(self) -> dict[str, Presence]:
        """Of a name's processes, take the youngest that isn't left out: a restart is at once."""
        ranked = sorted(
            self._heard.values(),
            key=lambda pair: (bool(pair[0].group), pair[1] - pair[0].uptime),
        )
        return {presence.agent: presence for presence, _ in ranked}


def _standing(presence: Presence) -> Standing:
    is_starting = presence.input == reports.NONE_YET and presence.uptime < _INPUT_GRACE
    if presence.input in _NO_INPUT and not is_starting:
        cause = presence.input_problem and f"isn't counted: {presence.input_problem}"
        return Standing(presence.agent, STALE, cause or _NO_INPUT[presence.input])
    if presence.problem:
        return Standing(presence.agent, STALLED, f"has no result: {presence.problem}")
    return Standing(presence.agent, PRESENT, "is present")


def _refusals(living: Mapping[str, Presence]) -> dict[str, Standing]:
    """Agents that disagree refuse each other. It is the smaller group that is left out."""
    found = {}
    for _, refuser in sorted(living.items(), reverse=True):
        for name, cause in refuser.refused.items():
            if name in living and len(living[name].group) <= len(refuser.group):
                found[name] = Standing(name, REFUSED, cause)
    return found
