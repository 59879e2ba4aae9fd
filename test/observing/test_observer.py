"""What `watch` makes of the agents' reports, in virtual time."""

import json
import pickle

import pytest
from support.open_fleet import Fleet

from ratio_consensus.agent.open.reports import Entry, OpenOutcome, Presence
from ratio_consensus.errors import WireError
from ratio_consensus.observing.observer import Observer, Report, read_report
from ratio_consensus.observing.table import screen
from ratio_consensus.observing.text import columns_of, round_line
from ratio_consensus.protocol.records import SPEAKS_TABLES
from ratio_consensus.result import AgentResult, as_vector
from ratio_consensus.version import VERSION
from ratio_consensus.wire import cdr
from ratio_consensus.wire.open_documents import pack_presence

SHARED = {"tolerance": "0.01"}


class Watched(Fleet):
    def __init__(self, names, **settings):
        self.observer = Observer()
        super().__init__(names, **settings)

    def _take(self, process, report):
        if isinstance(report, Report):
            self.observer.add(report, self.now)

    def problems(self, seconds):
        for _ in range(4 * seconds):
            self.observer.board.review(self.run(0.25).now)
        standings = self.observer.board.standings.values()
        return {each.agent: each.status for each in standings if each.status != "present"}


def presence(name, group, view=1, **changes):
    plain = Presence(name, 1, 9.0, SHARED, view, 1, group, (), "fresh", None, {}, {})
    return plain._replace(**changes)


def outcome(name, members, view=1, value=5.0):
    result = AgentResult(1, value, value, value, value, value, 1.0, 0.0)
    return OpenOutcome(name, view, 1, len(members), tuple(members), (value,), (value,), result)


def table(observer, size):
    observer.board.review(0)
    latest = {each.result.view: each for each in observer.take()}
    return screen("/fleet", [], observer.board, latest, 0, size)


def test_each_problem_is_laid_at_the_right_door():
    fleet = Watched("abcd")
    assert fleet.problems(3) == {}
    fleet.start("e", tolerance=0.5, neighbours="a")
    fleet.start("f", max_age=1)
    fleet.start("b", label="twin")
    fleet.kill("c")
    fleet.stop("d")
    expected = {"b": "refused", "c": "gone", "d": "gone", "e": "refused", "f": "stale"}
    assert fleet.problems(12) == expected
    standings = fleet.observer.board.standings
    for name, cause in zip("bcde", ["runs twice", "silent", "has left", "0.5 against 0.01"]):
        assert cause in standings[name].reason
    assert [group.agents for group in fleet.observer.board.groups()] == [[*"abf"], ["e"]]
    fleet.stop("twin")
    fleet.start("c")
    assert fleet.problems(6).keys() == {*"def"}


def test_an_agent_that_only_another_group_has_lost_is_not_gone():
    observer = Observer()
    observer.add(presence("a", ["a"], gone={"b": "is out of reach", "c": "has left"}), 0)
    assert [each.agent for each in observer.board.review(0)] == ["a"]
    for report in (presence("b", ["b"], 2), presence("a", ["a"], gone={"b": "", "c": "has left"})):
        observer.add(report, 3)
    assert [each[:2] for each in observer.board.review(4)] == [("b", "present"), ("c", "gone")]


@pytest.mark.parametrize("size", [(79, 24), (30, 12), (200, 50), (5, 2)])
def test_250_agents_fit_any_terminal(size):
    observer, names = Observer(), [f"机器人{i}" for i in range(250)]
    for name in names[:240]:
        for report in (Entry(name, 1, 1, (5.0,), 1), outcome(name, names[:230])):
            if name in names[:230] or isinstance(report, OpenOutcome):
                observer.add(report, 0)
        observer.add(
            presence(name, names[:240], input="stale" if name in names[230:] else "fresh"), 0
        )
    for name in names[240:]:
        observer.add(presence(name, [name], 0, problem="this agent is alone"), 0)
    lines = table(observer, size)
    assert len(lines) <= size[1]
    assert max(sum(map(columns_of, line)) for line in lines) <= size[0]
    if size[0] > 5:
        assert all(text in "\n".join(lines) for text in ("average 5.00000", "(230)", "stale"))


def test_nothing_from_the_network_reaches_a_terminal_as_a_code():
    observer, name = Observer(), "\x1b[2J\x9b\u202e\n"
    observer.add(presence(name, [name], refused={name: "\x07"}), 0)
    observer.add(presence("b", ["b"], 0, problem="\x1b]0;title\x07"), 0)
    observer.add(outcome(name, [name]), 0)
    (observed,) = observer.take()
    observer.add(outcome(name, [name], value=6.0), 0)  # A late contradiction.
    lines = [*table(observer, (200, 50)), round_line(observed.result)]
    assert all(line.isprintable() for line in lines)
    assert "INVALID" in "".join(lines)
    assert r"no input was seen from \x1b[2J" in lines[-1]


def test_an_agent_speaks_only_for_itself():
    assert read_report("agent_a", "presence", pack_presence(presence("a", ["a"]))).agent == "a"
    for report in (
        presence("b", ["b"]),
        presence("a", ["a"], shared_settings={"tolerance": "nan"}),
        presence("a", ["a"], shared_settings={**SHARED, "statistic": "other"}),
        presence("a", ["a"], shared_settings={**SHARED, "wrap": "0"}),
    ):
        with pytest.raises(WireError):
            read_report("agent_a", "presence", pack_presence(report))


def test_memory_stays_flat_while_names_come_and_go():
    observer, sizes = Observer(), []
    for i in range(100_000, 124_001):
        name = f"guest{i}"
        for report in (
            presence(name, [name], i),
            Entry(name, -i, 1, (5.0,), 1),
            outcome(name, [name], i),
        ):
            observer.add(report, i)
        if i % 100 == 0:
            observer.board.review(i)
            observer.take(i)
        if i in (112_000, 124_000):
            sizes.append(len(pickle.dumps(observer)))
    assert sizes[1] < 1.01 * sizes[0]


def judged(inputs, value, settings=None, periods=(), **changes):
    """Return an observer that has seen one round of a, b, c, ..., which claims `value`."""
    values = {name: as_vector(each) for name, each in zip("abc", inputs)}
    extremes = [tuple(map(pick, zip(*values.values()))) for pick in (min, max)]
    claim = {"minimum": extremes[0], "maximum": extremes[1], "values": values, **changes}
    observer = Observer()
    for age, name in enumerate(values):
        if settings is not None:
            shared = {**SHARED, **settings}
            observer.add(presence(name, [*values], shared_settings=shared, periods=periods), 0)
        observer.add(Entry(name, 1, 1, values[name], 1.0), 0)
        observer.add(outcome(name, [*values], value=value)._replace(age=age / 10, **claim), 0)
    return observer


@pytest.mark.parametrize(
    ("settings", "periods", "inputs", "right", "wrong"),
    [
        ({}, (), (21, 22, -127), -28, 21),
        ({"statistic": "median"}, (), (21, 22, 3.4e38), 22, 21),
        ({"statistic": "sum"}, (), (1, 2, 4), 7, 7.001),
        ({"statistic": "min"}, (), (1, 2, 4), 1, 4),
        ({"statistic": "max"}, (), (1, 2, 4), 4, 1),
        ({"statistic": "mode"}, (), (4, 1, 4), 4, 3),
        ({"wrap": "360.0"}, (), (359, 1), 360 - 1e-13, 180),
        ({}, (360.0,), (179, -177), -179, 1),
        (
            {"statistic": "rotation"},
            (),
            ([0, 0, 0.6, 0.8], [0, 0, 0.6, -0.8]),
            [0, 0, 0, 1],
            [0, 0, 0.6, 0],
        ),
    ],
)
def test_each_statistic_is_held_to_the_inputs(settings, periods, inputs, right, wrong):
    found = [judged(inputs, value, settings, periods).take()[0].result for value in (right, wrong)]
    assert [each.status for each in found] == ["converged", "invalid"]
    line = json.loads(found[0].to_json())
    assert list(line["values"].values()) == list(inputs)
    assert line["age"] == (len(inputs) - 1) / 10
    assert ("statistic" in line) == bool(settings)


def test_false_values_are_invalid_and_an_unknown_statistic_is_unchecked():
    swapped = judged((1, 3), 2, {}, values={"a": (3.0,), "b": (1.0,)}).take()[0].result
    assert "value for 'a' isn't the input" in swapped.reason
    assert "cancel" in judged((0, 180), 90, {"wrap": "360"}).take()[0].result.reason
    assert judged((1, 3), 4).take()[0].result.unchecked == ("a", "b")


def test_watch_shows_values_and_age_and_points_out_a_broken_sensor():
    text = " ".join(" ".join(table(judged((21, 22, -127), -28, {}), (200, 50))).split())
    for part in ("age 0.20 s", "a=21.00000, b=22.00000, c=-127.00000", "rest: c;", "median"):
        assert part in text
    text = "".join(table(judged((21, 22, -127), 21, {"statistic": "median"}), (200, 50)))
    assert "median 21.00000" in text
    assert "far from" not in text


@pytest.mark.parametrize("enters_again", [False, True])
def test_a_round_waits_only_briefly_for_an_agent_that_doesnt_report_it(enters_again):
    """`b` is counted, and so has entered under the view that it expected. `c` comes too late."""
    observer, values = Observer(), {"a": (5.0,), "b": (5.0,)}
    for report in (
        presence("a", ["a", "b", "c"]),
        *(Entry(name, view, 1, (5.0,), 1.0) for name, view in zip("abc", (1, 7, 1))),
        outcome("a", "ab")._replace(age=0.1, values=values),
    ):
        observer.add(report, 0)
    assert not observer.take(0.1)
    if enters_again:
        observer.add(Entry("b", 1, 1, (5.0,), 1.0), 0.2)
    (observed,) = observer.take(0.6)
    assert observed.result.converged
    assert not observed.result.unchecked


def test_a_group_in_a_new_view_keeps_its_last_value_on_the_screen():
    observer = judged((1, 3), 2, {})
    for name in "ab":
        observer.add(presence(name, ["a", "b"], view=2), 0)
    assert "average 2.00000 (round 1," in "".join(table(observer, (200, 50)))


@pytest.mark.parametrize(
    ("half_width", "on_screen", "in_line"),
    [
        (0, "average 2.00000 (round", "the average is 2.00000; it counts"),
        (0.004, "average 2.00000 +/- 0.01 (round", "is 2.00000, certified to within 0.01; it"),
    ],
)
def test_only_an_interval_is_shown_with_the_tolerance(half_width, on_screen, in_line):
    result = AgentResult(1, 2.0, 2.0 - half_width, 2.0 + half_width, 2.0, 2.0, 1.0, 0.0)
    assert on_screen in "".join(table(judged((1, 3), 2, {}, result=result), (200, 50)))
    (observed,) = judged((1, 3), 2, {}, result=result).take()
    assert in_line in round_line(observed.result)


def test_each_agents_version_is_shown_even_if_it_states_none():
    observer = Observer()
    for name in "ab":
        observer.add(presence(name, [*"abcd"]), 0)
    assert table(observer, (200, 50))[-1] == f"version  {VERSION} on every agent"
    for name, incarnation in (("c", 5), ("d", 5 | SPEAKS_TABLES)):
        sent = pack_presence(presence(name, [*"abcd"], incarnation=incarnation))
        content = json.loads(cdr.unpack_text(sent))
        del content["version"]
        data = cdr.pack_text(json.dumps(content))
        observer.add(read_report(f"agent_{name}", "presence", data), 0)
    assert table(observer, (200, 50))[-3:] == [
        "version  0.1.0 (second) on (1) c",
        "version  0.1.0 (third) on (1) d",
        f"version  {VERSION} on (2) a, b",
    ]
    standing = observer.board.standings["a"]
    assert standing.line() == f"agent 'a' is present; it runs version {VERSION}"
    assert json.loads(standing.line(as_json=True))["version"] == VERSION


@pytest.mark.ros
def test_the_diagnostics_give_the_version():
    from ratio_consensus.ros.agent.diagnostics import diagnose

    fleet = Fleet("ab").run(2)
    own, *_ = diagnose("a", fleet.processes["a"].machine.snapshot(fleet.now)).status
    assert {pair.key: pair.value for pair in own.values}["version"] == VERSION


class Taped(Fleet):
    def __init__(self, names, seed):
        self.tape = []
        super().__init__("")
        self._random.seed(seed)
        for name in names:
            self.start(name)

    def _take(self, process, report):
        if isinstance(report, Report):
            self.tape.append((self.now, report))


def followed(tape, began, end):
    """Return the new rounds that an observer shows of a tape, and the observer."""
    observer, rounds = Observer(began), []
    # Agents hand over their last entries and results.
    handed = [(began, r) for t, r in tape if began - 2 < t < began and not isinstance(r, Presence)]
    tape = handed + sorted(tape, key=lambda pair: pair[0])
    for now in (tick / 4 for tick in range(4 * began, 4 * end)):
        for time, report in tape:
            if now - 0.25 < time <= now and time >= began:
                observer.add(report, time)
        observer.board.review(now)
        rounds += [each.result for each in observer.take(now) if not each.is_old]
    return [(each.view, each.round, each.members) for each in rounds], observer


@pytest.mark.parametrize("source", ["this run", "another run", "another run with more agents"])
@pytest.mark.parametrize(("since", "at"), [(0, 14.0), (3.5, 14.3), (9, 12.1)])
def test_a_bag_played_into_the_fleet_adds_no_round_and_hides_none(source, since, at):
    live = Taped("abc", 0).run(30).tape
    old = live if source == "this run" else Taped("abcd"[: 3 + ("more" in source)], 1).run(20).tape
    played = [(time - since + at, report) for time, report in old if since <= time < since + 8]
    wanted, undisturbed = followed(live, 10, 30)
    found, observer = followed(live + played, 10, 30)
    assert found == wanted
    assert len(wanted) >= 18
    assert observer.has_replay
    assert not undisturbed.has_replay
    views = [group.view for group in followed(live + played, 10, 18)[1].board.groups()]
    assert views[0] == wanted[0][0]


def test_a_bag_whose_agents_leave_adds_no_round_and_a_restart_meanwhile_is_followed():
    fleet, old = Taped("abc", 0).run(16), Taped("abc", 1).run(12)
    fleet.kill("b")
    fleet.start("b")
    for name in "abc":
        old.stop(name)
    live = fleet.run(14).tape
    both = live + [(time + 12, report) for time, report in old.run(1).tape]
    shown = followed(both, 10, 30)[0]
    assert shown == followed(live, 10, 30)[0]
    assert [number for _, number, _ in shown] == list(range(shown[0][1], shown[-1][1] + 1))
    observer = Observer(10)
    for time, report in sorted(both, key=lambda pair: pair[0]):
        if time > 10:
            observer.add(report, time)
            changes = observer.board.review(time)
            assert time < 21 or not changes


def test_a_fleet_that_is_restarted_at_once_is_no_replay():
    fleet = Taped("ab", 0).run(9.9)
    for name in "ab":
        fleet.kill(name)
        fleet.start(name)
    results = {(r.view, r.round) for time, r in fleet.run(8).tape if time > 6 and hasattr(r, "age")}
    found, observer = followed(fleet.tape, 5, 22)
    assert results <= {each[:2] for each in found}
    assert not observer.has_replay
