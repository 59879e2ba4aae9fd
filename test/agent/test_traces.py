"""Every message of a few rounds, to be read. A line has the time in ms, the link and the content.

Messages take 1 ms. In the square, a leads, b and c are its children, and d is b's child:

    a ── b
    │    │
    c ── d
"""

from support.traces import Bench

from ratio_consensus.agent.open.messages import TableDecision

SQUARE = "ab ac bd cd"


def test_rows_go_up_the_tree_and_the_decision_comes_down():
    fleet = Bench(SQUARE).run(15).between_rounds()
    assert fleet.run(0.7).trace() == [
        "  0  d > b  rows d",
        "  1  b > a  rows bd",
        "  1  c > a  rows c",
        "  2  a > b  decision",
        "  2  a > c  decision",
        "  3  b > d  decision",
    ]


def test_a_wave_finds_a_way_round_a_broken_link():
    fleet = Bench(SQUARE).run(15).between_rounds()
    fleet.cut("bd")
    assert fleet.run(0.7).trace() == [
        "  0  d > b  rows d",  # This is lost.
        "  1  c > a  rows c",
        " 21  b > a  rows b",  # b has held its row back for d's, in vain.
        " 21  b > d  please answer",  # If only one message was lost, this would mend it.
        " 22  a > b  please answer",
        " 23  b > a  rows b, answer",
        " 41  c > a  rows c, please answer",
        " 42  a > c  answer",
        " 61  b > a  rows b, please answer",
        " 62  a > b  answer",
        " 82  a > b  wave of a",  # After one margin, a still lacks d.
        " 82  a > c  wave of a",
        " 83  b > a  wave of a",
        " 83  b > d  wave of a",
        " 83  c > a  wave of a",
        " 83  c > d  wave of a",
        " 84  d > b  wave of a",
        " 84  d > c  wave of a, rows d, please answer",  # The wave came from c, d's new parent.
        " 85  c > a  wave of a, rows d, please answer",
        " 85  c > d  wave of a, answer",
        " 86  a > b  decision",
        " 86  a > c  decision",
        " 86  a > c  wave of a, answer",
        " 87  c > d  decision",
    ]
    assert fleet.counted("d") == ["abcd"]


def test_a_child_stands_in_for_a_dead_leader():
    fleet = Bench("ab ac bc").run(15).between_rounds()
    fleet.kill("a")
    assert fleet.run(0.7).trace() == [
        "  0  b > a  rows b",
        "  0  c > a  rows c",
        " 40  b > a  rows b, please answer",
        " 40  c > a  rows c, please answer",
        "120  b > a  rows b, please answer",
        "120  b > c  please answer",  # Is a gone, or is everything stuck in a queue?
        "120  c > a  rows c, please answer",
        "120  c > b  please answer",
        "121  b > c  answer",
        "121  c > b  answer",
        "129  b > a  wave of b",  # Both may stand in. b drew the earlier time.
        "129  b > c  wave of b",
        "130  c > a  wave of b",
        "130  c > b  wave of b, rows c, please answer",
        "131  b > c  wave of b, answer",
        "370  c > b  wave of b, please answer",
        "371  b > c  wave of b, answer",
        "400  b > c  decision",  # b has waited for a until the deadline.
    ]
    assert fleet.counted("c") == ["bc"]


def test_a_lost_decision_is_asked_for_and_then_messages_are_acknowledged():
    fleet = Bench("ab").run(15).between_rounds()
    fleet.drops = lambda sent: [sent] == fleet.of_rounds(TableDecision)
    assert fleet.run(0.7).trace() == [
        "  0  b > a  rows b",
        "  1  a > b  decision",  # This is lost.
        " 40  b > a  rows b, please answer",
        " 41  a > b  decision",
    ]
    fleet.drops = lambda _: False
    assert fleet.run(3).between_rounds().run(0.7).trace() == [
        "  0  b > a  rows b, please answer",
        "  1  a > b  answer",
        "  1  a > b  decision",
        "  2  b > a  receipt",
    ]
