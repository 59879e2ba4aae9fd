"""The rules by which a round is repaired, one at a time. test_traces.py shows whole rounds."""

import string
from itertools import pairwise

import pytest
from support.open_fleet import Fleet
from support.released import FloodingMachine
from support.traces import Bench

from ratio_consensus.agent.open.messages import Receipt, Rows, TableDecision
from ratio_consensus.agent.open.rounds.peers import Peer
from ratio_consensus.agent.open.rounds.progress import Progresses
from ratio_consensus.agent.open.rounds.tree import Tree
from ratio_consensus.protocol.agreement import Ballot

SQUARE = "ab ac bd cd"
#: Each of six is linked to four others.
MESH = "ab ac ad ae bc bd bf ce cf de df ef"


def longest_wait(fleet, name):
    return max(b - a for a, b in pairwise([*fleet.times(name), fleet.now]))


def tree_with(**distances):
    peers = {name: Peer(1, True, True, 0.01, 1, 0.01) for name in distances}
    tree = Tree(7, peers, Progresses())
    tree.join(Ballot(1, 8))
    for name, distance in distances.items():
        tree.offer(name, distance)
        tree.choose_parent()
    return tree


def test_an_agent_keeps_its_parent_unless_another_way_is_clearly_better():
    assert tree_with(x=0.02, y=0.015).parent == "x"
    assert tree_with(x=0.05, y=0.015).parent == "y"


def test_a_parent_that_doesnt_answer_is_replaced_but_never_by_one_further_away():
    tree = tree_with(x=0.02, y=0.025, child=0.03)
    tree._progress["x"].supply.repeats = 3
    tree.choose_parent()
    assert tree.parent == "y"
    tree._progress["x"].supply.repeats = tree._progress["y"].supply.repeats = 50
    tree.choose_parent()
    assert tree.parent != "child"


def test_the_centre_takes_the_lead_once_the_graph_is_still():
    fleet = Bench("ab bc cd de ef fg", names="ab").run(5)
    for name in "cdefg":
        fleet.boot(name)
    assert fleet.run(15).leader() == "d"


@pytest.mark.parametrize("delay", [0.1, 0.3])
def test_a_slow_centre_doesnt_take_the_lead(delay):
    fleet = Bench(MESH).run(15)
    centre = fleet.leader()
    fleet.kill(centre)
    fleet.delays[centre] = delay
    fleet.run(3).boot(centre).run(8).sent.clear()
    assert fleet.run(25).leader() != centre
    assert not fleet.waves()


def test_few_of_the_dead_leaders_children_stand_in():
    fleet = Bench(names=string.ascii_lowercase[:12]).run(15)
    leader = fleet.leader()
    fleet.between_rounds().kill(leader)
    assert len(fleet.run(0.8).waves()) <= 2


def test_the_children_of_a_dead_relay_leave_the_repair_to_the_leader():
    fleet = Bench("ab ac bd cd de ax xy").run(15).between_rounds()
    assert fleet.run(0.5).leader() == "a"
    relay = next(x.target for x in fleet.of_rounds(Rows) if x.source == "d")
    fleet.between_rounds().kill(relay)
    assert len(fleet.run(0.8).waves()) == 1
    assert fleet.leader() == "a"


def test_a_sudden_queue_starts_few_waves_and_leaves_nobody_out():
    fleet = Bench(names=string.ascii_lowercase[:12]).run(15).between_rounds()
    fleet.delays = dict.fromkeys(fleet.processes, 0.35)
    fleet.run(8)
    assert len(fleet.waves()) <= 4
    assert {len(members) for members in fleet.counted("a")} == {12}


def test_a_leader_that_dies_after_taking_the_rows_is_replaced():
    fleet = Bench("ab ac bc ad").run(15).between_rounds()
    fleet.kill("d")  # So the leader waits, and has answered b and c when it dies.
    fleet.run(0.4).kill("a")
    assert fleet.run(0.8).counted("b")[:1] == ["bc"]


@pytest.mark.parametrize("victim", "abcde")
def test_an_agent_behind_a_one_way_link_stands_in_too(victim):
    fleet, ring = Bench(), "abcde" * 2
    for i, name in enumerate("abcde"):
        ahead, behind = [*ring[i + 1 : i + 3]], [*ring[i + 3 : i + 5]]
        fleet.boot(name, out_neighbours=ahead, in_neighbours=behind)
    fleet.run(20).kill(victim)
    fleet.rounds.clear()
    fleet.run(12)
    assert min(len(fleet.times(name)) for name in fleet.processes) >= 11


def test_a_one_way_link_whose_delay_doesnt_show_is_given_longer_and_longer():
    fleet = Bench()
    for name, out, back in ("abc", "bca", "cab"):
        fleet.boot(name, out_neighbours=[out], in_neighbours=[back])
    fleet.delays = dict.fromkeys("abc", 0.6)
    fleet.run(50).rounds.clear()
    assert set(fleet.run(20).counted("a")) == {"abc"}


def test_on_a_lossy_link_the_decision_is_repeated_until_its_receipt_comes():
    fleet = Bench("ab")
    fleet.losses["a"] = 0.3
    fleet.run(20).losses.clear()
    fleet.between_rounds()
    # Three copies of the decision are lost, and so is all but the first exchange of rows.
    fleet.drops = lambda x: x in fleet.of_rounds(TableDecision)[:3] + fleet.of_rounds(Rows)[2:]
    fleet.run(0.7)
    assert (len(fleet.of_rounds(TableDecision)), len(fleet.of_rounds(Receipt))) == (4, 1)


def test_repeats_to_a_dead_parent_get_rarer():
    fleet = Bench("ab")
    fleet.losses["a"] = 0.05
    follower = ({*"ab"} - {fleet.run(40).leader()}).pop()
    fleet.between_rounds().cut("ab")
    assert 3 < len([x for x in fleet.run(1).of_rounds(Rows) if x.source == follower]) < 12


def test_a_decision_leaves_out_the_seats_that_its_receiver_knows():
    fleet = Bench(SQUARE).run(15).between_rounds().run(1)
    assert [x.body.seats for x in fleet.of_rounds(TableDecision)] == [()] * 3


def test_a_wave_that_crosses_the_decision_gets_no_copy_of_it():
    fleet = Bench(MESH).run(15)
    assert fleet.leader() == "a"
    fleet.delays = dict.fromkeys(["bc", "bd", "ce", "de"], 0.01)  # These are between its children.
    fleet.run(5).between_rounds().drops = lambda x: x.source == "f" and not fleet.waves()
    assert len(fleet.run(0.7).waves()) == 1
    assert len(fleet.of_rounds(TableDecision)) == 5


def test_long_values_arent_sent_again_while_they_may_be_on_their_way():
    fleet = Bench("ab", value=[1.0] * 1000)
    fleet.losses["a"] = 0.05
    fleet.run(40).losses.clear()
    fleet.run(3).between_rounds()
    fleet.delay_between = lambda _, __, datagram: 0.1 * (datagram[16:18] == b"\3\x09")  # A piece.
    fleet.run(0.8)
    assert len([x for x in fleet.of_rounds(Rows) if x.body.rows]) == 1
    assert len(fleet.of_rounds(TableDecision)) == 1


@pytest.mark.parametrize("delay", [0.3, 0.6, 1, 2])
def test_a_slow_robot_neither_slows_quick_rounds_nor_starts_waves(delay):
    fleet = Bench(MESH, interval=0.05).run(12)
    slow = ({*"ab"} - {fleet.leader()}).pop()
    fleet.delays[slow] = delay
    fleet.run(8).rounds.clear()
    fleet.sent.clear()
    assert len(fleet.run(5).rounds["f"]) >= 98
    assert not [x for x in fleet.of_rounds(Rows) if x.body.is_wave and x.source != slow]


def test_a_robot_that_is_only_a_little_slow_is_counted():
    fleet = Bench(MESH).run(12)
    fleet.delays[({*"ab"} - {fleet.leader()}).pop()] = 0.1
    assert set(fleet.run(8).between_rounds().run(10).counted("f")) == {"abcdef"}


def test_a_newcomer_and_all_behind_it_are_counted_at_once():
    fleet = Bench("ab bc cd de ef", names="abdef", interval=30).run(10)
    fleet.rounds.clear()
    assert fleet.boot("c").run(0.6).counted("a")[-1] == "abcdef"


def test_a_newcomer_joins_the_round_under_way_and_doesnt_cut_it_short():
    fleet = Bench("ab ac bc bd", names="abc").run(15).between_rounds()
    under_way = fleet.outcomes["a"].round + 1
    fleet.delays["c"] = 0.07  # So that the round stays open.
    _, first = fleet.run(0.12).boot("d").run(0.8).rounds["a"][0]
    assert (first.round, first.members) == (under_way, ("a", "b", "c", "d"))


def test_a_long_interval_doesnt_hide_a_death():
    fleet = Bench("ab bc ac", interval=60).run(10)
    fleet.kill("c")
    assert fleet.run(7).members("a") == "ab"


def test_the_fleet_goes_on_at_once_when_its_leader_leaves():
    fleet = Bench(MESH).run(15)
    leader = fleet.leader()
    fleet.between_rounds().run(0.3).stop(leader)
    assert {len(fleet.run(0.02).members(name)) for name in fleet.processes} == {5}


def test_a_leader_that_thaws_listens_before_it_decides():
    fleet = Bench(MESH).run(15)
    leader = fleet.leader()
    fleet.between_rounds().kill(({*"ab"} - {leader}).pop())
    fleet.run(0.19).processes[leader].paused_until = fleet.now + 1
    assert fleet.run(2).counted(leader)[0] == fleet.counted("f")[0]


@pytest.mark.parametrize("frozen", "ab")
def test_a_robot_that_thaws_after_long_ignores_the_old_messages_that_wait_for_it(frozen):
    fleet = Bench("ab bc ac").run(15).between_rounds()
    fleet.processes[frozen].paused_until = fleet.now + 20
    missed = fleet.run(15).outcomes["c"].round
    fleet.sent.clear()
    answers = [x for x in fleet.run(6.5).of_rounds() if x.source == frozen]
    assert 0 < len(answers) <= 4
    assert min(outcome.round for _, outcome in fleet.rounds[frozen]) > missed


def test_a_fleet_that_was_frozen_for_long_gives_up_its_round():
    fleet = Bench("ab ac bc").run(15).between_rounds()
    fleet.kill("c")
    under_way = fleet.run(0.3).outcomes["a"].round + 1
    for name in "ab":
        fleet.processes[name].paused_until = fleet.now + 20
    assert min(outcome.round for _, outcome in fleet.run(21).rounds["a"]) > under_way


def test_a_wait_for_the_missing_doesnt_use_up_the_inputs():
    fleet = Bench(SQUARE, max_age=2)
    fleet.delays = dict.fromkeys("abcd", 0.12)

    def measure():
        for name in fleet.processes:
            fleet.tell(name, "offer", (1.0,))
        fleet.at(fleet.now + 0.1, measure)

    measure()
    fleet.run(20).between_rounds().kill("d")
    assert fleet.run(2).counted("a")[0] == "abc"


def test_no_rows_before_a_leader_is_known():
    rows = Bench(MESH).run(3).of_rounds(Rows)
    assert all(each.body.route.ballot.leader for each in rows)


def test_rows_arent_held_back_for_a_slow_child():
    fleet = Bench(MESH, interval=0.01).run(3)
    fleet.delays[({*"ab"} - {fleet.leader()}).pop()] = 0.1
    fleet.run(6).rounds.clear()
    assert len(fleet.run(2).rounds["f"]) >= 195


def test_a_short_break_during_a_wave_starts_no_second_wave():
    fleet = Bench("ab ac bc ad", interval=2.5).run(15)
    fleet.run_until(fleet.times("a")[-1] + 2.4)
    fleet.kill("d")
    fleet.sent.clear()
    fleet.run(0.19).cut("ab")
    fleet.run(0.4).cuts.clear()
    assert len(fleet.run(0.6).waves()) == 1


@pytest.mark.parametrize(("size", "has_wave"), [(4, True), (60, False)])
def test_a_large_fleet_allows_for_the_time_that_its_own_messages_take(size, has_wave):
    fleet = Bench(SQUARE).run(15).between_rounds()
    for name in "abcd":
        fleet.tell(name, "see", [f"agent_{i}" for i in range(size)])
    fleet.delays["d"] = 0.2
    assert bool(fleet.run(0.8).waves()) == has_wave


def test_rows_that_are_lost_in_a_wave_are_soon_repeated():
    fleet = Bench(SQUARE).run(15).between_rounds()
    fleet.cut("bd")

    def drops(sent):
        tries = [x for x in fleet.of_rounds(Rows) if x.source + x.target == "dc" and x.body.rows]
        return sent in tries[:3]

    fleet.drops = drops
    assert fleet.run(0.7).counted("a") == ["abcd"]


def test_on_slow_links_a_wave_starts_before_a_whole_round_trip_has_passed():
    fleet = Bench("ab bc cd de ef fg")
    fleet.delays = dict.fromkeys("abcdefg", 0.03)
    reach = fleet.run(25).of_rounds(TableDecision)[-1].body.reach
    fleet.run_until(fleet.times("d")[-1] + 1.4)
    fleet.sent.clear()
    fleet.cut("ab")
    wave = next(each for each in fleet.run(1).of_rounds(Rows) if each.body.is_wave)
    began = fleet.processes[wave.source].machine._on_tables.entered_at
    assert 0.5 * reach < wave.time - began < 0.9 * reach


def test_a_group_is_taken_to_be_deeper_while_records_are_missing():
    peers = Bench("ab bc cd de").run(15).processes["a"].machine._on_tables.peers
    assert [peers.height(size) for size in (5, 7, 50)] == [2, 3, 4]


def test_a_round_that_lacks_someone_keeps_its_reach():
    fleet = Bench("ab ac ad")
    fleet.delays = {"ab": 0.005, "ac": 0.005, "ad": 0.025}
    before = fleet.run(15).of_rounds(TableDecision)[-1].body.reach
    fleet.between_rounds().kill("d")
    assert fleet.run(0.8).of_rounds(TableDecision)[0].body.reach == pytest.approx(before, rel=0.05)


def test_after_an_outage_the_first_round_waits_until_all_links_are_back():
    fleet = Bench(SQUARE).run(15)
    fleet.cut(*SQUARE.split())
    fleet.run(12).cuts.clear()
    fleet.rounds.clear()
    fleet.run(4)
    assert {fleet.counted(name)[0] for name in "abcd"} == {"abcd"}


def test_a_lost_wave_is_repeated():
    fleet = Bench("ab bc", names="ab", interval=30).run(10)
    fleet.drops = lambda x: [x] == [y for y in fleet.of_rounds(Rows) if y.target == "c"]
    fleet.rounds.clear()
    fleet.delays["ab"] = 0.1  # So that the round is still open when the repeat is due.
    assert fleet.run(5).boot("c").run(2).counted("a")[0] == "abc"


def test_repeats_wait_for_the_links_round_trip():
    fleet = Bench("ab")
    fleet.delays["a"], fleet.losses["a"] = 0.2, 0.05
    fleet.run(40).losses.clear()
    fleet.run(3).sent.clear()
    assert len([x for x in fleet.run(10).of_rounds(Rows) if x.body.rows]) == 10


def test_an_outlier_doesnt_lengthen_the_waits_of_a_round():
    fleet = Bench("ab ac ad ae bc de ef")
    fleet.delays["f"] = 0.1
    fleet.run(25).sent.clear()
    assert fleet.run(2).members("a") == "abcdef"
    assert max(each.body.reach for each in fleet.of_rounds(TableDecision)) < 0.05


def test_a_stand_in_gets_the_decision_from_a_neighbour_that_has_it():
    fleet = Bench("ab ac bc").run(15).between_rounds()

    def drops(sent):
        is_probe = isinstance(sent.body, Rows) and not sent.body.is_wave
        link = sent.source + sent.target
        return link == "ab" or (link == "bc" and is_probe)

    fleet.drops = drops
    fleet.run(0.15).processes["b"].machine._on_tables.congestion.drained_until = fleet.now + 1
    assert fleet.run(0.15).trace()[-2:] == ["129  b > c  wave of b", "130  c > b  decision"]


def test_the_fleet_goes_on_at_once_when_a_relay_leaves():
    fleet = Bench(SQUARE).run(15)
    fleet.between_rounds().run(0.3).stop("b")
    assert fleet.run(0.03).members("d") == "acd"


def test_when_most_are_missing_the_leader_waits_longer():
    fleet = Bench("ab ac ad ae bc").run(15).between_rounds()
    fleet.delays = {"ad": 0.45, "ae": 0.45, "ac": 0.45}
    fleet.cut("bc")
    assert fleet.run(0.9).counted("a") == ["abcde"]


def test_the_leader_waits_past_the_deadline_while_rows_are_still_coming():
    fleet = Bench("ab ac ad ae af bc").run(15).between_rounds()
    fleet.delays = {"ae": 0.38, "af": 0.42}
    assert fleet.run(0.9).counted("a") == ["abcdef"]


def test_an_overtaken_decision_is_still_published():
    fleet = Fleet("")
    for name, out, back in ("abc", "bca", "cab"):
        fleet.start(name, out_neighbours=[out], in_neighbours=[back], interval=0.1, max_delay=3)
    fleet.run(10).rounds.clear()
    numbers = [[outcome.round for _, outcome in fleet.run(3).rounds[name]] for name in "abc"]
    assert all(later == number + 1 for each in numbers for number, later in pairwise(each))


@pytest.mark.parametrize(("elder", "younger", "link"), [("ab", "cde", "bc"), ("abc", "de", "cd")])
@pytest.mark.parametrize("meeting", [10, 10.4])
def test_another_groups_decision_isnt_taken(elder, younger, link, meeting):
    fleet = Bench("ab bc cd de", names=elder).run(30)
    fleet.cut(link)
    for name in younger:
        fleet.boot(name)
    fleet.run(meeting).cuts.clear()
    fleet.run(3)
    for name in "abcde":
        assert all(name in members for members in fleet.counted(name))
        assert fleet.members(name) == "abcde"


def test_inputs_that_come_late_dont_wait_for_a_long_interval():
    fleet = Bench("ab", interval=60, use_initial_values=False).run(5)
    for name in "ab":
        fleet.tell(name, "offer", (1.0,))
    assert fleet.run(1).members("a") == "ab"


class Upgrading(Bench):
    """The agents in `old` are those of wire layout 3."""

    def __init__(self, graph, old, **settings):
        self._old = old
        super().__init__(graph, **settings)

    def boot(self, name, **changes):
        near = [link.replace(name, "") for link in self._graph if name in link]
        self.start(name, neighbours=near, **changes)
        return self

    def make_machine(self, spec, number):
        if spec.name in self._old:
            return FloodingMachine(spec, number, self.now)
        return super().make_machine(spec, number)


@pytest.mark.parametrize("old", ["a", "f", "bcdef", "abcde", "ace"])
def test_agents_of_layout_3_share_rounds_with_values_and_ages(old):
    fleet = Upgrading(MESH, old).run(15).between_rounds().run(5)
    assert len(fleet.of_rounds()) == 5 * 2 * 5  # With no fault, they have no cause to flood.
    for victim in "af":
        fleet.between_rounds().kill(victim)
        fleet.run(6).boot(victim).run(6)
        for name in "bcde":
            assert longest_wait(fleet, name) < 2
            assert {len(members) for members in fleet.counted(name)} == {5, 6}
    for name, process in fleet.processes.items():
        outcome = fleet.outcomes[name]
        assert outcome.values == {each: (10.0 * (ord(each) - 96),) for each in "abcdef"}
        assert 0 < outcome.age <= fleet.now + 0.1
        assert getattr(process.machine, "unreadable", 0) == 0
    assert len({(each.view, each.result.value) for each in fleet.outcomes.values()}) == 1


def test_a_parent_asks_a_late_child_so_that_one_lost_message_needs_no_wave():
    fleet = Bench(SQUARE).run(15).between_rounds()
    fleet.drops = lambda x: [x] == fleet.of_rounds()
    assert fleet.run(0.15).counted("d") == ["abcd"]
    assert not fleet.waves()


def test_the_leader_doesnt_give_up_a_tree_that_has_just_brought_rows():
    fleet = Bench("ab ac ad").run(15).between_rounds()
    fleet.delays = {"ac": 0.07, "ad": 0.11}
    assert not fleet.run(0.5).waves()


def test_in_a_lossy_chain_a_round_waits_for_the_repeats_that_a_healthy_robot_needs():
    fleet = Bench("ab bc", interval=0.5)
    fleet.losses["b"] = 0.2
    fleet.delay_between = lambda *_: 0.04 * fleet.draw.random()
    counted = fleet.run(300).counted("b")
    assert len(counted) > 550
    assert counted.count("abc") > 0.99 * len(counted)


def test_a_decision_leaves_no_older_way_that_could_close_a_loop():
    tree = tree_with(x=0.02, child=0.01)
    tree.keep()
    tree.follow("x", tree.ballot, 0.05)  # The child is now below this agent, and further away.
    tree.choose_parent()
    assert tree.parent == "x"


def test_a_neighbour_that_has_missed_a_decision_offers_no_way():
    fleet = Bench("ab ac bc").run(15).between_rounds()
    fleet.cut("ab")
    fleet.run(0.11)
    rounds = fleet.processes["b"].machine._on_tables
    rows = fleet.of_rounds(Rows)[0].body._replace(rows=(), follows_on=False)
    stale = rows._replace(route=rows.route._replace(distance=-1.0, is_to_parent=False))
    rounds.receive("agent_c", fleet.processes["c"].machine.incarnation, stale, 0.0, fleet.now)
    assert rounds._tree.parent == "agent_a"


def test_rounds_keep_their_times_although_each_begins_a_little_late():
    fleet = Bench("ab bc").run(15).between_rounds()
    for turn in range(20):  # Each agent is busy at the moment when a round is due.
        for process in fleet.processes.values():
            fleet.at(
                fleet.now + turn + 0.05, setattr, process, "paused_until", fleet.now + turn + 0.12
            )
    times = fleet.run(30).times("b")
    assert times[-1] - fleet.now == pytest.approx(-0.9, abs=0.01)


def test_an_agent_that_hears_nobody_asks_its_other_neighbours_ever_more_slowly():
    fleet = Bench("ab ac bc").run(15).between_rounds()
    fleet.cut("ab", "bc")
    probes = [x for x in fleet.run(1.2).of_rounds(Rows) if x.source + x.target == "bc"]
    assert 2 <= len([x for x in probes if not x.body.is_wave]) <= 5


def test_many_messages_of_news_dont_slow_the_first_repeat_down():
    fleet = Bench("ab bc bd be bf bg ax xy xz").run(15).between_rounds()
    leader = fleet.run(0.5).leader()
    relay = min({*"ab"} - {leader})
    fleet.between_rounds().delays = {link: 0.021 + i / 1000 for i, link in enumerate(fleet._graph)}
    fleet.cut("ab")
    asks = [x for x in fleet.run(0.25).of_rounds(Rows) if x.source + x.target == relay + leader]
    assert any(x.body.wants_answer and not x.body.is_wave for x in asks)


def test_where_losses_are_rare_long_rows_are_repeated_only_after_a_question():
    fleet = Bench("ab", value=[1.0] * 200).run(15).between_rounds()
    follower = min({*"ab"} - {fleet.run(0.5).leader()})
    fleet.between_rounds().cut("ab")
    first, second, *_ = [x.body for x in fleet.run(0.5).of_rounds(Rows) if x.source == follower]
    assert first.rows
    assert second.wants_answer
    assert not second.rows


def test_the_leader_waits_longer_on_lossy_links():
    fleet = Bench("ab bc", interval=0.5)
    fleet.losses["b"], fleet.delays["b"] = 0.3, 0.02
    fleet.run(40).losses.clear()
    fleet.between_rounds().kill("c")
    _, outcome = fleet.run(3).rounds["b"][0]
    assert outcome.result.seconds > 0.6


def test_the_leader_starts_no_wave_while_it_waits_on_pieces():
    fleet = Bench("ab", value=[1.0] * 1000).run(15).between_rounds()
    fleet.delay_between = lambda _, __, datagram: 0.06 * (datagram[16:18] == b"\3\x09")  # A piece.
    assert fleet.run(0.8).counted("a") == ["ab"]
    assert not fleet.waves()
