"""The message that says how two agents' shared settings differ."""

from ratio_consensus.agent.spec import SHAPE, differences


def keyed(**changes):
    shapes = {f"joint_{number:03}": () for number in range(1000)} | changes
    return {SHAPE: f"list of 1000 as an array of keys and shapes {shapes}", "members": "'a', 'b'"}


def test_long_settings_are_cut_to_where_they_differ():
    text = differences(keyed(), keyed(joint_500=(1,)))
    mine, theirs = text.split(" against ")
    assert mine.startswith("value shape (...")
    assert "'joint_500': ()," in mine
    assert "'joint_500': (1,)," in theirs
    assert len(text) < 300


def test_a_short_setting_stays_whole_beside_a_long_one():
    text = differences({**keyed(), SHAPE: "number"}, keyed())
    assert text.startswith("value shape (number against list of 1000 as an array of keys")
    assert text.endswith("...)")
