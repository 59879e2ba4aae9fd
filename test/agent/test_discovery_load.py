"""The publishers that an open agent makes for its calls, and its warning of a jam."""

from collections import Counter

from ratio_consensus.transport.discovery_load import CallTargets, JamWatch


def test_few_unanswered_calls_have_a_publisher_and_each_gets_a_turn():
    calls, targets, seconds = CallTargets(), [*"abcdefghijklmn"], Counter()
    calls.answered.update("az")
    for now in range(36):
        chosen = calls.choose(targets, named="b", now=now)
        assert len(chosen) == 6 and chosen > {"a", "b"}
        seconds.update(chosen)
    assert {seconds[each] for each in targets[2:]} == {12}
    assert calls.answered == {"a"}


def test_a_few_calls_keep_their_publishers_and_an_answer_frees_a_place():
    calls = CallTargets()
    assert all(calls.choose("abcd", (), now) == {*"abcd"} for now in range(20))
    assert calls.choose("abcde", (), 20) == {*"abcd"}
    calls.answered.add("c")
    assert calls.choose("abcde", (), 20.1) == {*"abcde"}


def test_a_jam_is_named_once_and_deaths_are_no_jam():
    jam = JamWatch()
    (warning,) = filter(None, [jam.look("abcd", "a", now) for now in range(30)])
    assert "listed 3 agents" in warning and "`transport: udp`" in warning
    assert not any(jam.look("abcd", "abcd" if now < 35 else "a", now) for now in range(30, 90))
