"""What `watch` makes of the agents' reports, in virtual time."""

import pickle

import pytest
from support.open_fleet import Fleet

from ratio_consensus.agent.open.reports import Entry, OpenOutcome, Presence
from ratio_consensus.errors import WireError
from ratio_consensus.observing.observer import Observer, Report, read_report
from ratio_consensus.observing.table import screen
from ratio_consensus.observing.text import columns_of, round_line
from ratio_consensus.result import AgentResult
from ratio_consensus.wire.open_documents import pack_presence

TERMS = {"tolerance": "0.01"}


class Watched(Fleet):
    def __init__(self, names, **settings):
        self.observer = Observer()
        super().__init__(names, **settings)

    def _take(self, process, report):
        if isinstance(report, Report):
            self.observer.add(report, self.now)

    def holdups(self, seconds):
        for _ in range(4 * seconds):
            self.observer.board.review(self.run(0.25).now)
        standings = self.observer.board.standings.values()
        return {each.agent: each.status for each in standings if each.status != "present"}


def presence(name, group, view=1, **changes):
    plain = Presence(name, 1, 9.0, TERMS, view, 1, group, (), "fresh", None, {}, {})
    return plain._replace(**changes)


def outcome(name, members, view=1, value=5.0):
    result = AgentResult(1, value, value, value, value, value, 1.0, 0.0)
    return OpenOutcome(name, view, 1, len(members), tuple(members), (value,), (value,), result)


def table(observer, size):
    observer.board.review(0)
    latest = {each.result.view: each for each in observer.take()}
    return screen("/fleet", [], observer.board, latest, 0, size)


def test_each_trouble_is_laid_at_the_right_door():
    fleet = Watched("abcd")
    assert fleet.holdups(3) == {}
    fleet.start("e", tolerance=0.5, neighbours="a")
    fleet.start("f", max_age=1)
    fleet.start("b", label="twin")
    fleet.kill("c")
    fleet.stop("d")
    expected = {"b": "refused", "c": "gone", "d": "gone", "e": "refused", "f": "stale"}
    assert fleet.holdups(12) == expected
    standings = fleet.observer.board.standings
    for name, cause in zip("bcde", ["runs twice", "silent", "has left", "0.5 against 0.01"]):
        assert cause in standings[name].reason
    assert [group.agents for group in fleet.observer.board.groups()] == [[*"abf"], ["e"]]
    fleet.stop("twin")
    fleet.start("c")
    assert fleet.holdups(6).keys() == {*"def"}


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
        assert all(text in "\n".join(lines) for text in ("5.00000 +/- 0.01", "(230)", "stale"))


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
