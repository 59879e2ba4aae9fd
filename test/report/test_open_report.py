"""Reports of open fleets: a stored bag, damaged and falsified copies of it, and simulations."""

import base64
import csv
import json
import re
import shutil
from statistics import median
from xml.etree import ElementTree

import pytest
from support.bags import messages_of, results_of, rewrite
from support.open_fleet import OPEN
from support.scenarios import CASES, LINE, assert_promise, build, write

from ratio_consensus.errors import BagError
from ratio_consensus.report.lineage import stretches
from ratio_consensus.report.recorded import read_recording
from ratio_consensus.wire import cdr

pytest.importorskip("matplotlib")

#: Recorded with layout 2. Every later release must read it as it is. In it pi-4 comes late, the
#: fleet splits, and a is killed as it merges.
STORED = CASES / "layout_2"
LINES = [json.loads(line) for line in (STORED / "open.jsonl").read_text().splitlines()]
INPUTS = {"a": (10, 1), "b": (20, 2), "c": (60, 1), "pi-4": (100, 1)}
MESSAGES = messages_of(STORED / "open")


def changed(folder, change):
    """Copy the bag. `change` takes a document and returns it, another, or None to leave it out."""
    kept = []
    for topic, kind, time, data in MESSAGES:
        if content := change(json.loads(cdr.unpack_text(data))):
            kept.append((topic, kind, time, cdr.pack_text(json.dumps(content))))
    return rewrite(folder / "bag", kept)


def is_of(content, kind, agent, number):
    return [content.get(key) for key in ("kind", "agent", "round")] == [kind, agent, number]


def test_the_stored_bag_opens_whole():
    recording = read_recording(STORED / "open")
    assert results_of(recording) == LINES
    assert not recording.notes
    for line in LINES:
        assert_promise(line["agents"].values(), [INPUTS[name] for name in line["members"]], 0.01)
    found = [("".join(s.rounds[0].members), s.lane) for s in stretches(recording.rounds, 9)]
    assert found == [("abc", 0), ("abcpi-4", 0), ("cpi-4", 0), ("ab", 1), ("bcpi-4", 0)]
    assert [(each.agent, each.status) for _, each in recording.changes] == [("a", "gone")]
    both = results_of(read_recording(STORED / "open", number=12))
    assert [line["members"] for line in both] == [["c", "pi-4"], ["a", "b"]]
    with pytest.raises(BagError, match="no round 99"):
        read_recording(STORED / "open", number=99)


def test_the_bag_stored_with_layout_3_opens_whole():
    """It has medians, and a is killed."""
    stored, inputs = CASES / "layout_3", {"a": 10, "b": 20, "c": 60, "pi-4": -127}
    lines = [json.loads(line) for line in (stored / "open.jsonl").read_text().splitlines()]
    assert results_of(read_recording(stored / "open")) == lines
    assert {len(line["members"]) for line in lines} == {3, 4}
    for line in lines:
        assert line["values"] == {name: inputs[name] for name in line["members"]}
        assert {each["value"] for each in line["agents"].values()} == {
            median(line["values"].values())
        }
        assert line["age"] > 0


@pytest.mark.parametrize("kept", [("presence", "entry", "result"), ("entry", "result")])
def test_no_scenario_is_needed(tmp_path, kept):
    recording = read_recording(changed(tmp_path, lambda c: c if c["kind"] in kept else None))
    assert [each.check for each in recording.rounds] == ["checked"] * len(LINES)


def test_a_round_that_lacks_an_input_is_unchecked_everywhere(processes, tmp_path):
    bag = changed(tmp_path, lambda c: None if is_of(c, "entry", "b", 8) else c)
    lines = results_of(read_recording(bag))
    assert [(r["round"], r["unchecked"]) for r in lines if "unchecked" in r] == [(8, ["b"])]
    child = processes.cli("report", bag, "--round=8", "-o", "page.html", "--csv=rows.csv").finish()
    assert "unchecked: no input was seen from b" in child.out
    assert f"unchecked: 1 of {len(LINES)} rounds" in child.err
    assert f"promise: {len(LINES) - 1} of {len(LINES)}" in (tmp_path / "page.html").read_text()
    with (tmp_path / "rows.csv").open() as file:
        rows = [
            (r["check"], r["agent"], r["input"]) for r in csv.DictReader(file) if r["round"] == "8"
        ]
    assert rows[:2] == [("unchecked", "a", "10.0"), ("unchecked", "b", "")]


@pytest.mark.parametrize(
    ("kind", "lie", "cause"),
    [
        ("entry", {"input": [21]}, "is outside"),
        ("entry", {"weight": 1}, "is outside"),
        ("entry", {"input": [20, 20]}, "shape"),
        ("result", {"maximum": [99]}, "different results"),
        ("result", {"members": ["a", "b"]}, "different results"),
    ],
)
def test_a_false_round_is_invalid_and_stays_in_view(tmp_path, kind, lie, cause):
    bag = changed(tmp_path, lambda c: {**c, **lie} if is_of(c, kind, "b", 8) else c)
    recording = read_recording(bag)
    assert (recording.result.status, recording.result.round) == ("invalid", 8)
    assert cause in recording.result.reason
    assert {r["round"] for r in results_of(recording) if r["status"] != "converged"} == {8}


def test_a_late_recorder_draws_no_old_rounds(tmp_path):
    """It gets each agent's last presence, and its earlier entries and results all at once."""
    cut = MESSAGES[-1][2] - 3 * 10**9
    latest = {m[0]: m for m in MESSAGES if m[2] < cut and m[0].endswith("presence")}
    old = [m for m in MESSAGES if m[2] < cut and not m[0].endswith("presence")]
    old = [(*m[:2], cut - 9999 + i, m[3]) for i, m in enumerate([*old, *latest.values()])]
    recording = read_recording(
        rewrite(tmp_path / "bag", old + [m for m in MESSAGES if m[2] >= cut])
    )
    assert len(recording.rounds) == len(LINES)
    assert [s.rounds[0].members for s in stretches(recording.rounds, 9)] == [("b", "c", "pi-4")]
    assert "before the recording began" in recording.notes[0]


def test_a_bag_that_is_cut_short_gives_what_it_has(tmp_path):
    bag = shutil.copytree(STORED / "open", tmp_path / "bag")
    whole, counts = (bag / "open.mcap").read_bytes(), set()
    for size in range(9000, len(whole), 3001):
        (bag / "open.mcap").write_bytes(whole[:size])
        lines = results_of(read_recording(bag))
        assert all(line["partial"] and line["status"] != "invalid" for line in lines)
        rounds = [(line["view"], line["round"]) for line in lines if "view" in line]
        assert rounds == [(line["view"], line["round"]) for line in LINES[: len(rounds)]]
        counts.add(len(rounds))
    assert len(counts) > 8


def test_a_simulation_has_the_same_outputs_and_names_stay_text(processes, tmp_path):
    names = ["<script>x</script>", "$a^$", "=1+1"]
    agents = {name: [i, 2 * i] for i, name in enumerate(names)}
    path = write(tmp_path, OPEN, agents=agents, events=[{"at": 3, "kill": names[1]}])
    outputs = ["--report=page.html", "--figures=plots", "--csv=rows.csv"]
    rounds = processes.cli("simulate", path, "--duration=8", "--json", *outputs).finish().results
    page = (tmp_path / "page.html").read_text()
    assert "<script" not in page
    assert f"promise: {len(rounds)} of {len(rounds)} rounds" in page
    image = base64.b64decode(re.search(r"base64,([^\"]+)", page)[1])
    assert image == (tmp_path / "plots" / "groups.svg").read_bytes()
    assert set(names) <= {each.text for each in ElementTree.fromstring(image).iter()}
    with (tmp_path / "rows.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == sum(2 * len(each["members"]) for each in rounds)
    assert {row["agent"] for row in rows} == {*names[:2], "'=1+1"}


@pytest.mark.parametrize(
    ("live", "status", "figure", "text"),
    [
        ({"interval": 1}, 0, "ratios", "So do all 4 complete rounds"),
        ({"membership": "open", "quorum": 4}, 3, "groups", "the quorum is 4"),
    ],
)
def test_a_fixed_play_and_one_with_no_round(processes, tmp_path, live, status, figure, text):
    path = write(tmp_path, LINE, live=live)
    processes.cli("simulate", path, "--duration=4", "--report=page.html", "--figures=.").finish(
        status
    )
    assert text in (tmp_path / "page.html").read_text()
    assert (tmp_path / f"{figure}.svg").exists()


@pytest.mark.parametrize(
    ("live", "killed", "banner"),
    [
        ({"membership": "open", "quorum": 3}, "c", r"bad.*no result in the last 1[12] s: .*quorum"),
        ({"membership": "open"}, "abc", r"bad.*no result in the last 1[12] s: .*fallen silent"),
        ({"interval": 1}, "c", r"bad.*no result in the last 1[12] s: agent .*c.* fallen silent"),
        ({"membership": "open"}, "c", "good"),
        ({"membership": "open", "interval": 10}, "", "good"),
    ],
)
def test_the_banner_says_if_the_results_had_stopped(live, killed, banner):
    from ratio_consensus.report.open_page import build_open_page
    from ratio_consensus.report.page import build_page
    from ratio_consensus.report.played import RecordedPlay

    scenario = build(LINE, live=live, events=[{"at": 5, "kill": name} for name in killed])
    play = RecordedPlay(scenario, seed=0)
    assert all(result.converged for result in play.results(16))
    page = (build_open_page if scenario.pace.is_open else build_page)(play.recording(), [])
    assert re.search(f'<p class="verdict {banner}', page)
