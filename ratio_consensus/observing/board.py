"""The *board*: which agents are running and how each is doing, from their presence messages."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import NamedTuple

from ..agent.open import reports
from ..agent.open.membership_log import LEFT
from ..agent.open.reports import Presence
from ..result import FORMAT, REFUSED, STALLED
from .text import natural

PRESENT = "present"
STALE = "stale"
GONE = "gone"
#: An agent counts as gone after `SILENCE` seconds without a presence, or after `CONFIRMED_SILENCE`
#: if another agent reports it gone too.
SILENCE = 3.5
CONFIRMED_SILENCE = 1.5
_MOST_GONE = 300
#: For this many seconds after its start, an agent with no input isn't reported, since it may not
#: have found its sensor yet.
_INPUT_GRACE = 2.0
_NO_INPUT = {
    reports.STALE: "has had no input within max_age, so it isn't counted",
    reports.NONE_YET: "has had no input yet, so it isn't counted",
}


class Standing(NamedTuple):
    """How one agent is doing. `reason` continues a sentence that starts with the agent's name."""

    agent: str
    status: str
    reason: str
    #: The release that it runs, unless it is gone.
    version: str | None = None

    def line(self, as_json: bool = False) -> str:
        """Return a sentence, or with `as_json` a line in the format of a result with no value."""
        if as_json:
            known = {key: text for key, text in self._asdict().items() if text is not None}
            return json.dumps({"format": FORMAT, **known, "agents": {}})
        version = f"; it runs version {self.version}" if self.version else ""
        return f"agent {self.agent!r} {self.reason}{version}"


class SeenGroup(NamedTuple):
    """Agents that take part in the same rounds. `view` is 0 if they have no rounds."""

    view: int
    agents: list[str]
    problem: str | None


class Board:
    """Tracks the agents. Pass each presence to `note`, and call `review` regularly."""

    def __init__(self) -> None:
        self.standings: dict[str, Standing] = {}
        #: The last presence of each process and when it came, oldest first.
        self._heard: dict[tuple[str, int], tuple[Presence, float]] = {}
        self._gone: dict[str, str] = {}
        #: The time since which others have reported each agent gone. It may only have moved to
        #: another group.
        self._rumoured: dict[str, float] = {}

    def note(self, presence: Presence, now: float, is_left_out: bool = False) -> None:
        """Record a presence, or with `is_left_out` forget the process that sent it."""
        name = presence.agent
        key = (presence.agent, presence.incarnation)
        self._heard.pop(key, None)
        if name in presence.gone:
            self._gone[name] = LEFT
        elif not is_left_out:
            self._heard[key] = (presence, now)

    def excuse(self, seconds: float) -> None:
        """Note that the observer itself was delayed this long, so agents aren't blamed for it."""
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
        before = self.standings
        self.standings = found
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
        """Return one presence for each name.

        If several processes have the name, prefer one that is in a group, and then the youngest.
        That makes a restart show at once.
        """

        def rank(heard: tuple[Presence, float]) -> tuple[bool, float]:
            presence, when = heard
            return bool(presence.group), when - presence.uptime

        return {presence.agent: presence for presence, _ in sorted(self._heard.values(), key=rank)}


def _standing(presence: Presence) -> Standing:
    is_starting = presence.input == reports.NONE_YET and presence.uptime < _INPUT_GRACE
    if presence.input in _NO_INPUT and not is_starting:
        cause = presence.input_problem and f"isn't counted: {presence.input_problem}"
        return Standing(presence.agent, STALE, cause or _NO_INPUT[presence.input])
    if presence.problem:
        return Standing(presence.agent, STALLED, f"has no result: {presence.problem}")
    return Standing(presence.agent, PRESENT, "is present")


def _refusals(living: Mapping[str, Presence]) -> dict[str, Standing]:
    """Return the agents that are refused.

    Two agents that disagree refuse each other, and the one in the smaller group is reported.
    """
    found = {}
    for _, refuser in sorted(living.items(), reverse=True):
        for name, cause in refuser.refused.items():
            if name in living and len(living[name].group) <= len(refuser.group):
                found[name] = Standing(name, REFUSED, cause)
    return found
