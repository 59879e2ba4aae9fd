"""How an open agent is doing: its log, presence and diagnostics. It changes nothing."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from statistics import median_low

from ...protocol.outliers import outlier_advice, outliers
from ...protocol.records import LinkStates
from ...protocol.statistics import MEAN
from ..ids import agent_id
from ..machine import ERROR, INFO, WARNING, Diagnosis, Hints
from ..spec import QUANTITY, SESSION, SHAPE, UNKNOWN_SHAPE, differences
from .budget import Budget
from .group import Group
from .latest_input import LatestInput
from .links import Links
from .membership_log import LEFT, SHORT_OF_AIR, TOO_SLOW, MembershipLog, agents
from .pace import Pace
from .reports import FRESH, STALE, Presence
from .round_base import TOO_LATE, Conclusion, Rounds
from .timing import Timing

#: Seconds between presences while nothing changes. It is under 1, so that each second has one.
_PRESENCE_GAP = 0.95


class Health:
    """Reads the agent's other parts, and gives `emit` notices and presences."""

    def __init__(
        self,
        records: LinkStates,
        links: Links,
        group: Group,
        rounds: Rounds,
        reading: LatestInput,
        budget: Budget,
        pace: Pace,
        timing: Timing,
        now: float,
        emit: Callable[[object], None],
    ) -> None:
        self._records = records
        self._links = links
        self._group = group
        self._reading = reading
        self._emit = emit
        #: The kind of rounds in use.
        self.rounds = rounds
        self._budget = budget
        self._timing = timing
        self._pace = pace
        self._began = self._changed_at = now
        self._log = MembershipLog(records.own.name, emit)
        #: How the last round ended, and since when rounds have ended in that way.
        self._conclusion: Conclusion | None = None
        self._concluded_at = now
        #: The time since which each agent of the view has been missing from the rounds.
        self._absent_since: dict[str, float] = {}
        self._presence_at = self._short_of_air_at = -math.inf
        self.hints = Hints()
        #: The last presence that was given out.
        self.presence: Presence | None = None

    def note_change(self, now: float) -> None:
        """Learn that the group has changed."""
        self._changed_at = now

    def follow_rounds(self, now: float) -> None:
        """Log what has changed, if a round has ended differently from the one before."""
        conclusion = self.rounds.conclusion
        if conclusion is self._conclusion or conclusion == self._conclusion:
            return
        self._conclusion = conclusion
        self._concluded_at = now
        if conclusion is not None:
            self._note_group(now)
            # In a round that was too slow, inputs expire through no fault of the sensors.
            if conclusion.cause != TOO_LATE and not self._log.is_short_of_air:
                self._log.note_members(conclusion.present, conclusion.members)
            self.review(now)

    def review(self, now: float) -> None:
        """Say what has changed, and give out a presence if one is due."""
        log = self._log
        timing = self._timing
        is_lasting = now - self._changed_at >= timing.settling
        if is_lasting:
            self._note_group(now)
        log.note_refused(self._refused(now))
        log.note_late(self._late(now))
        if self._is_short_of_air(now):
            self._short_of_air_at = now
        log.note_air(is_short=now - self._short_of_air_at < timing.lasting)
        problem = self._problem(now)
        is_started = now - self._began >= timing.timeout + timing.heartbeat
        if (is_lasting and is_started) if problem else self._conclusion is not None:
            log.note_problem(problem)
        before = self.presence
        presence = self._describe(now, log.problem)
        is_news = before is None or presence != before._replace(
            uptime=presence.uptime, round=presence.round
        )
        if is_news or now - self._presence_at >= _PRESENCE_GAP:
            self._presence_at = now
            self.presence = presence
            self._emit(presence)

    def say_goodbye(self, now: float) -> None:
        """Give out the last presence, which names the agent itself as gone."""
        self._emit(self._describe(now, None)._replace(gone={self._records.own.name: LEFT}))

    def diagnose(self, details: Mapping[str, object]) -> Diagnosis:
        """Say how the agent is doing, with `details` after its own."""
        presence = self.presence
        hints = self.hints
        if presence is None:
            return Diagnosis(WARNING, "joining", details)
        doubts = [f"agent {other!r} {cause}" for other, cause in presence.refused.items()]
        if hints.input_problem or presence.input != FRESH:
            doubts.insert(
                0, f"input: {hints.input_problem or presence.input_problem or presence.input}"
            )
        doubts += [f"agent {other!r} {cause}" for other, cause in self._log.late.items()]
        if self._log.is_short_of_air:
            doubts.append(SHORT_OF_AIR)
        if hints.network_problem and len(presence.group) < 2:
            doubts.append(hints.network_problem)
        level = WARNING
        text = "; ".join(doubts) or "joining"
        if problem := presence.problem:
            level = ERROR
            text = "; ".join([problem, *(d for d in doubts if d not in problem)])
        elif presence.view and not doubts:
            level = INFO
            text = f"running in a group of {len(presence.group)}"
        spec = self.rounds.spec
        values = self.rounds.values()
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
        """Whether the group has a problem. The records can be out of date, so a result wins."""
        conclusion = self.rounds.conclusion
        name = self._records.own.name
        has_results = conclusion is not None and not conclusion.cause
        if conclusion and conclusion.present.get(name) != self._records.own.incarnation:
            has_results = False
        return bool(self._group.problem) and not has_results

    @property
    def _is_ousted(self) -> bool:
        return self._is_apart and self._group.view is None

    def _note_group(self, now: float) -> None:
        """Log changes of the group. That is all who are in the view or were in the last round."""
        view = self._group.view
        conclusion = self._conclusion
        has_left = self._records.has_left
        if view is None:
            return
        group = dict(view.incarnations)
        if conclusion is not None and self._is_current(now):
            group.update({n: each for n, each in conclusion.present.items() if not has_left(each)})
        if group != self._log.group:
            self._log.note_group(dict(sorted(group.items())), has_left)

    def _is_current(self, now: float) -> bool:
        """Whether the last round is recent enough to show who is in the group."""
        return now - self.rounds.concluded_round_began < self._timing.timeout + self._interval

    @property
    def _interval(self) -> float:
        return self._group.view.interval if self._group.view else 0.0

    def _late(self, now: float) -> dict[str, str]:
        """Return the agents that are in reach but keep missing the rounds, each with the cause."""
        view = self._group.view
        conclusion = self._conclusion
        if view is None or conclusion is None or conclusion.cause or self.rounds.spec.members:
            self._absent_since = {}
            return {}
        absent = view.incarnations.keys() - conclusion.present.keys()
        self._absent_since = {name: self._absent_since.get(name, now) for name in sorted(absent)}
        began = self.rounds.concluded_round_began
        timing = self._timing
        late = {}
        own = self._records.own.name
        dropped_within = timing.memory + timing.heartbeat * view.height
        for name, since in self._absent_since.items():
            link = self._links.find(agent_id(name), view.incarnations[name])
            # A dead agent stays in the view for a while. So call one slow only if it is heard.
            if link is not None and min(began, link.heard_at) > since + timing.least_timeout:
                late[name] = self._log.late.get(name) or (
                    f"{TOO_SLOW}: a round trip takes {link.clock.round_trip:.2f} s, "
                    f"and {1 - link.delivery:.0%} of its messages are lost"
                )
            elif began > since + (timing.least_timeout if name == own else dropped_within):
                late[name] = TOO_SLOW
        return late

    def _is_short_of_air(self, now: float) -> bool:
        """Whether the budget has refused a message, or the links are too slow for the interval."""
        trips = [link.clock.round_trip for _, _, link in self._links if link.listed]
        look = self._timing.look
        delay = max(median_low(trips or [0.0]), self._pace.standing_queue)
        is_slow = delay > max(self._interval, look) / 2
        return self._budget.exceeded_at > now - look or is_slow

    def _describe(self, now: float, problem: str | None) -> Presence:
        own = self._records.own
        rounds = self.rounds
        log = self._log
        is_ousted = self._is_ousted
        conclusion = rounds.conclusion
        state = self._reading.state(now)
        cause = self._reading.cause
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
        """Return the agents that share no rounds with this one, each with the cause."""
        spec = self.rounds.spec
        refused = dict.fromkeys(
            sorted(self._group.doubled), "runs twice, and its younger process is left out"
        )
        for _, _, link in self._links:
            theirs = link.shared_settings
            if theirs and link.is_alive and not link.beat.closes:
                if UNKNOWN_SHAPE in (theirs.get(SHAPE), spec.shared_settings[SHAPE]):
                    theirs = {**theirs, SHAPE: spec.shared_settings[SHAPE]}
                # One of the two agents may be about to adopt the other's quantity.
                is_early = now - link.settings_since < self._timing.timeout
                if is_early and (QUANTITY in theirs) != (QUANTITY in spec.shared_settings):
                    continue
                # Robots go from one session to the next at slightly different times.
                if is_early and theirs.get(SESSION) != spec.shared_settings.get(SESSION):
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
        """Return why the agent has no results, or None if it has."""
        rounds = self.rounds
        group = self._group
        spec = self.rounds.spec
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
        if awaited is not None and now - rounds.entered_at > self._timing.lasting:
            return f"round {rounds.number} is waiting" + (
                f" for {agents(awaited)}" if awaited else ""
            )
        conclusion = rounds.conclusion
        assert spec.pace.live is not None
        if conclusion and len(conclusion.present) < spec.pace.live.quorum:
            # Wait a little: the failure detector will soon be able to name who has gone.
            is_lasting = now - self._concluded_at > self._timing.lasting
            return conclusion.cause if is_lasting else self._log.problem
        return conclusion.cause if conclusion else None
