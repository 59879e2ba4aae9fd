"""How an open agent is doing: its log, presence and diagnostics. It changes nothing."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from ...protocol.outliers import outlier_advice, outliers
from ...protocol.records import LinkStates
from ...protocol.statistics import MEAN
from ..machine import ERROR, INFO, WARNING, Diagnosis, Hints
from ..spec import QUANTITY, SHAPE, UNKNOWN_SHAPE, differences
from .group import Group
from .latest_input import LatestInput
from .links import Links
from .membership_log import LEFT, MembershipLog, agents
from .reports import FRESH, STALE, Presence
from .rounds.base import Conclusion, Rounds

#: Seconds between presences, without news.
_PRESENCE_GAP = 0.95
#: In time-outs. A group is spoken of once it has had a decision or has lasted a while, a problem
#: only after the agent has had time to meet others, and a round when it is long overdue.
_LASTING, _STARTING, _OVERDUE = 1 / 4, 1.5, 2


class Health:
    """Reads the agent's other parts, and gives `emit` notices and presences."""

    def __init__(
        self,
        records: LinkStates,
        links: Links,
        group: Group,
        rounds: Rounds,
        reading: LatestInput,
        now: float,
        emit: Callable[[object], None],
    ) -> None:
        self._records, self._links, self._group = records, links, group
        self._reading, self._emit = reading, emit
        #: The kind of rounds in use.
        self.rounds = rounds
        self._timeout = rounds.spec.pace.timeout
        self._began = self._changed_at = now
        self._log = MembershipLog(records.own.name, emit)
        #: The last one spoken of, and since when rounds have ended so.
        self._conclusion: Conclusion | None = None
        self._concluded_at = now
        self._presence_at = -math.inf
        self.hints = Hints()
        #: The last one given out.
        self.presence: Presence | None = None

    def note_change(self, now: float) -> None:
        """Learn that the group has changed."""
        self._changed_at = now

    def follow_rounds(self, now: float) -> None:
        """Speak of a round that has ended otherwise than the last."""
        conclusion, view = self.rounds.conclusion, self._group.view
        if conclusion is self._conclusion or conclusion == self._conclusion:
            return
        self._conclusion, self._concluded_at = conclusion, now
        if conclusion is None:
            return
        if view is not None and view.incarnations == conclusion.present:
            self._log.note_group(view.incarnations, self._records.has_left)
        self._log.note_members(conclusion.present, conclusion.members)
        self.review(now)

    def review(self, now: float) -> None:
        """Say what has changed, and give out a presence if one is due."""
        log, view = self._log, self._group.view
        is_lasting = now - self._changed_at >= _LASTING * self._timeout
        if is_lasting and view is not None and view.incarnations != log.group:
            log.note_group(view.incarnations, self._records.has_left)
        log.note_refused(self._refused(now))
        problem = self._problem(now)
        is_started = now - self._began >= _STARTING * self._timeout
        if (is_lasting and is_started) if problem else self._conclusion is not None:
            log.note_problem(problem)
        before, presence = self.presence, self._describe(now, log.problem)
        is_news = before is None or before[6:] != presence[6:] or before.view != presence.view
        if is_news or now - self._presence_at >= _PRESENCE_GAP:
            self._presence_at, self.presence = now, presence
            self._emit(presence)

    def say_goodbye(self, now: float) -> None:
        """Give out the last presence, which names the agent itself as gone."""
        self._emit(self._describe(now, None)._replace(gone={self._records.own.name: LEFT}))

    def diagnose(self, details: Mapping[str, object]) -> Diagnosis:
        """Say how the agent is doing, with `details` after its own."""
        presence, hints = self.presence, self.hints
        if presence is None:
            return Diagnosis(WARNING, "joining", details)
        doubts = [f"agent {other!r} {cause}" for other, cause in presence.refused.items()]
        if hints.input_problem or presence.input != FRESH:
            doubts.insert(
                0, f"input: {hints.input_problem or presence.input_problem or presence.input}"
            )
        if hints.network_problem and len(presence.group) < 2:
            doubts.append(hints.network_problem)
        level, text = WARNING, "; ".join(doubts) or "joining"
        if problem := presence.problem:
            level, text = ERROR, "; ".join([problem, *(d for d in doubts if d not in problem)])
        elif presence.view and not doubts:
            level, text = INFO, f"running in a group of {len(presence.group)}"
        spec, values = self.rounds.spec, self.rounds.values()
        if spec.statistic is MEAN and (advice := outlier_advice(values, spec.rules.tolerance)):
            text += f"; {advice}"
            if level == INFO and spec.name in outliers(values, spec.rules.tolerance):
                level = WARNING
        own = {
            "view": presence.view,
            "round": presence.round,
            "group": ", ".join(presence.group),
            "gone": "; ".join(f"{other} {cause}" for other, cause in presence.gone.items()),
        }
        return Diagnosis(level, text, {**own, **details})

    def diagnose_links(self, now: float) -> list[tuple[str, Diagnosis]]:
        """Say how each link that is heard is doing."""
        found = []
        for _, _, link in self._links:
            if link.is_alive and not link.beat.closes:
                details = {
                    "delivery": f"{link.delivery:.2f}",
                    "round trip in seconds": f"{link.clock.round_trip:.3f}",
                    "seconds since heard": f"{now - link.heard_at:.1f}",
                }
                text = "ok" if link.listed else "not in use"
                found.append((link.beat.name, Diagnosis(INFO, text, details)))
        return found

    @property
    def _is_apart(self) -> bool:
        """Whether the group has a problem. Link states can lag, so results outweigh them."""
        conclusion, name = self.rounds.conclusion, self._records.own.name
        has_results = conclusion is not None and not conclusion.cause
        if conclusion and conclusion.present.get(name) != self._records.own.incarnation:
            has_results = False
        return bool(self._group.problem) and not has_results

    @property
    def _is_ousted(self) -> bool:
        return self._is_apart and self._group.view is None

    def _describe(self, now: float, problem: str | None) -> Presence:
        own, rounds, log = self._records.own, self.rounds, self._log
        is_ousted, conclusion = self._is_ousted, rounds.conclusion
        state, cause = self._reading.state(now), self._reading.cause
        state = STALE if cause and state == FRESH else state
        return Presence(
            agent=own.name,
            incarnation=own.incarnation,
            uptime=now - self._began,
            shared_settings=rounds.spec.shared_settings,
            view=conclusion.view if conclusion and not self._is_apart else rounds.place.view,
            round=rounds.number,
            group=() if is_ousted else tuple(log.group) or (own.name,),
            hears=sorted({link.beat.name for _, _, link in self._links if link.listed}),
            input=state,
            problem=problem,
            refused=log.refused,
            gone=log.gone,
            periods=rounds.spec.periods,
            input_problem=None if state == FRESH else cause or self.hints.input_problem,
        )

    def _refused(self, now: float) -> dict[str, str]:
        spec = self.rounds.spec
        refused = dict.fromkeys(
            sorted(self._group.doubled), "runs twice, and its younger process is left out"
        )
        for _, _, link in self._links:
            theirs = link.shared_settings
            if theirs and link.is_alive and not link.beat.closes:
                if UNKNOWN_SHAPE in (theirs.get(SHAPE), spec.shared_settings[SHAPE]):
                    theirs = {**theirs, SHAPE: spec.shared_settings[SHAPE]}
                # One of the two may be about to take the other's quantity.
                is_early = now - link.settings_since < self._timeout
                if is_early and (QUANTITY in theirs) != (QUANTITY in spec.shared_settings):
                    continue
                if theirs != spec.shared_settings:
                    differing = (
                        differences(theirs, spec.shared_settings) or "settings that only one knows"
                    )
                    refused[link.beat.name] = (
                        f"disagrees with {spec.name!r} on {differing}, so they share no rounds"
                    )
        return refused

    def _problem(self, now: float) -> str | None:
        rounds, group, spec = self.rounds, self._group, self.rounds.spec
        if group.problem and self._is_apart:
            heard = {link.beat.name for _, _, link in self._links if link.is_alive}
            wanted = {*spec.inputs, *spec.members} - {spec.name}
            absent = wanted - heard if group.view else ()
            refused = self._log.refused if group.view else {}
            causes = [agents(absent, "isn't heard", "aren't heard")] if absent else []
            causes += [f"agent {name!r} {cause}" for name, cause in list(refused.items())[:1]]
            return ". ".join(
                filter(None, ["; ".join([group.problem, *causes]), self.hints.network_problem])
            )
        if not spec.value:
            return "no agent of this group has had an input yet"
        awaited = rounds.awaited()
        if awaited is not None and now - rounds.entered_at > _OVERDUE * self._timeout:
            return f"round {rounds.number} is waiting" + (
                f" for {agents(awaited)}" if awaited else ""
            )
        conclusion = rounds.conclusion
        assert spec.pace.live is not None
        if conclusion and len(conclusion.present) < spec.pace.live.quorum:
            # The failure detector will soon know better who has gone.
            is_lasting = now - self._concluded_at > _OVERDUE * self._timeout
            return conclusion.cause if is_lasting else self._log.problem
        return conclusion.cause if conclusion else None
