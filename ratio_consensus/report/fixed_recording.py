"""A fixed fleet's recording: the monitor's result, rebuilt and checked against the inputs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..agent.fixed.holdups import SILENT, sentence
from ..agent.reports import Failure, Outcome
from ..agent.spec import scenario_settings
from ..errors import BagError, ScenarioError
from ..observing.fixed_tally import Tally, broken_promise
from ..protocol.certificate import Interval, Vector, exact_average
from ..protocol.roster import tag_of
from ..result import INVALID, PARTIAL, Result, interval_of
from ..scenario.model import Scenario
from ..scenario.reader import parse_scenario
from ..wire import documents
from ..wire.names import agent_id
from .collector import SILENCE, Collector
from .lapse import lapse
from .recording import Recording, Silence, Traffic, facts_from


@dataclass
class _Fleet:
    """The agents, edges and shared settings of a run, from its scenario or else its statuses."""

    names: list[str]
    edges: list[tuple[str, str]]
    shared_settings: Mapping[str, str]
    scenario: Scenario | None = None
    seed: int | None = None

    @property
    def is_live(self) -> bool:
        return self.shared_settings.get("rounds") == "live"

    @property
    def tolerance(self) -> float:
        return float(self.shared_settings["tolerance"])

    @property
    def inputs(self) -> list[tuple[Vector, float]] | None:
        """The inputs, where the scenario fixes them."""
        return list(self.scenario.agents.values()) if self.scenario and not self.is_live else None


@dataclass
class _Count:
    """The rounds in a bag, and the one to show."""

    json_lines: list[str] = field(default_factory=list)
    rounds: list[tuple[int, Interval]] = field(default_factory=list)
    #: When each round was complete.
    times: list[float] = field(default_factory=list)
    result: Result | None = None
    outcomes: Sequence[Outcome] = ()


def fixed_recording(
    found: Collector,
    bag: str,
    facts: Mapping[str, str],
    notes: Sequence[str] = (),
    number: int | None = None,
    is_damaged: bool = False,
) -> Recording:
    """Return the recording of a fixed fleet. `bag` names its source in an error."""
    notes = list(notes)
    fleet = _fleet(found, bag)
    count = _count(found, fleet, number, is_damaged)
    if number is not None and count.result is None:
        raise BagError(f"{bag}: it holds no complete round {number}")
    silences = _silences(found, fleet, count)
    result = count.result or _no_result(found, fleet, count, silences, is_damaged)
    inputs = fleet.inputs
    if count.result and count.result.converged:
        inputs = [(outcome.input, outcome.weight) for outcome in count.outcomes]
    edges = _edges(found, fleet)
    if unrecorded := sum(traffic.unrecorded for traffic in edges.values()):
        notes.append(f"{unrecorded} edge messages are not in the bag: it began late or missed some")
    run = (count.outcomes[0].roster, count.outcomes[0].round) if count.outcomes else found.last_run
    return Recording(
        result=result,
        names=fleet.names,
        tolerance=fleet.tolerance,
        max_delay=int(fleet.shared_settings["max_delay"]),
        facts={**facts, **facts_from(fleet.shared_settings)},
        run=run,
        reported={o.agent: o.result for o in count.outcomes if result.status != INVALID},
        average=tuple(map(float, exact_average(inputs))) if inputs else None,
        traces={
            name: found.traces[agent_id(name)]
            for name in fleet.names
            if agent_id(name) in found.traces
        },
        edges=edges,
        rounds=count.rounds if fleet.is_live else (),
        silences=silences,
        notes=notes,
        json_lines=count.json_lines or [result.to_json()],
        lapse=_lapse(found, count, silences) if fleet.is_live and number is None else None,
    )


def _lapse(found: Collector, count: _Count, silences: Sequence[Silence]) -> str | None:
    causes = {each.agent: SILENT for each in silences if each.until is None}
    for status in found.statuses.values():
        causes.update({name: holdup.cause for name, holdup in status.holdups.items()})
    return lapse(count.times, found.end, sentence(causes), is_stalled=bool(causes))


def _fleet(found: Collector, bag: str) -> _Fleet:
    if found.scenario:
        text, seed = found.scenario
        try:
            scenario = parse_scenario(text, f"the scenario in {bag}")
        except ScenarioError as error:
            raise BagError(str(error)) from None
        if not scenario.pace.is_open:
            shared_settings = scenario_settings(scenario, seed)
            return _Fleet(
                list(scenario.agents), list(scenario.edges), shared_settings, scenario, seed
            )
        if not found.statuses:
            raise BagError(f"{bag}: it holds the scenario, but nothing from any agent")
    statuses = list(found.statuses.values())
    try:
        shared_settings = dict(statuses[-1].shared_settings)
        if (
            not 0 < float(shared_settings["tolerance"]) < math.inf
            or int(shared_settings["max_delay"]) < 0
        ):
            raise ValueError
    except (LookupError, ValueError):
        raise BagError(
            f"{bag}: it has no scenario and no status, so the fleet is unknown"
        ) from None
    edges = {(source, s.agent) for s in statuses for source in s.record.inputs}
    edges |= {(s.agent, target) for s in statuses for target in s.record.outputs}
    names = {s.agent for s in statuses} | {name for edge in edges for name in edge}
    return _Fleet(sorted(names), sorted(edges), shared_settings)


def _count(found: Collector, fleet: _Fleet, number: int | None, is_damaged: bool) -> _Count:
    tally = Tally(fleet.names, fleet.tolerance, fleet.is_live, fleet.seed)
    count = _Count()
    tag = tag_of(fleet.shared_settings)
    names = set(fleet.names)
    for time, data in found.outcomes:
        outcome = documents.unpack_outcome(data)
        is_ours = outcome.settings_tag == tag and outcome.agent in names
        if not is_ours or (counted := tally.add(outcome)) is None:
            continue
        result, outcomes = counted
        count.times.append(time)
        result = replace(_checked(result, outcomes, fleet), partial=is_damaged)
        if result.converged:
            count.rounds.append((outcome.round, interval_of(outcome.result)))
        if number in (None, outcome.round):
            count.json_lines.append(result.to_json())
            # Once a round is invalid, it stays the one that is shown.
            if count.result is None or count.result.converged:
                count.result = result
                count.outcomes = outcomes
    if count.result is None and tally.open:
        count.outcomes = list(list(tally.open.values())[-1].values())
    return count


def _checked(result: Result, outcomes: Sequence[Outcome], fleet: _Fleet) -> Result:
    """Check the result against the scenario's inputs too, not only those the agents report."""
    agents = {outcome.agent: outcome.result for outcome in outcomes}
    if (
        agents
        and fleet.inputs
        and (breach := broken_promise(agents, fleet.inputs, fleet.tolerance))
    ):
        return replace(result, status=INVALID, reason=breach, agents={})
    return result


def _no_result(
    found: Collector, fleet: _Fleet, count: _Count, silences: list[Silence], is_damaged: bool
) -> Result:
    failures = [found.verdict, *(status.failure for status in found.statuses.values())]
    reason = f"the bag holds the results of {len(count.outcomes)} of {len(fleet.names)} agents"
    unexplained = Failure(PARTIAL, reason, tuple(s.agent for s in silences if s.until is None))
    failure = next(filter(None, failures), unexplained)
    result = replace(failure.as_result(fleet.seed), partial=is_damaged)
    return _checked(result, count.outcomes, fleet)


def _silences(found: Collector, fleet: _Fleet, count: _Count) -> list[Silence]:
    start = found.start or 0.0
    names = {agent_id(name): name for name in fleet.names}
    silences = [Silence(names[n], a - start, b - start) for n, a, b in found.gaps if n in names]
    blamed = found.verdict.missing if found.verdict else ()
    left_in_peace = () if fleet.is_live else {outcome.agent for outcome in count.outcomes}
    for node, name in names.items():
        heard = found.last_heard.get(node)
        if heard is None:
            silences.append(Silence(name, None))
        elif name in blamed or (found.end - heard > SILENCE and name not in left_in_peace):
            has_failed = node in found.statuses and found.statuses[node].failure
            if name in blamed or not has_failed:
                silences.append(Silence(name, heard - start, None, found.last_iteration.get(node)))
    return silences


def _edges(found: Collector, fleet: _Fleet) -> dict[tuple[str, str], Traffic]:
    edges = {}
    for source, target in fleet.edges:
        traffic = edges[source, target] = found.edges[agent_id(source), agent_id(target)]
        status = found.statuses.get(agent_id(target))
        if status and status.received.get(source):
            lost = status.lost.get(source, 0)
            traffic.lost_in_transit = lost / (lost + status.received[source])
    return edges
