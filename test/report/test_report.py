"""Reports from bags: a stored one, copies of it as other recorders leave them, and a fresh one."""

import base64
import csv
import json
import random
import re
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from support.bags import messages_of, results_of, rewrite
from support.processes import COMMAND
from support.scenarios import CASES, LINE, PAPER, assert_promise, ring, write

from ratio_consensus import load_scenario
from ratio_consensus.wire import cdr, documents

pytest.importorskip("matplotlib")
pytest.importorskip("rosbags")

from ratio_consensus.errors import BagError
from ratio_consensus.report.recorded import read_recording
from ratio_consensus.report.simulated import record_simulation

#: Recorded with layout 1. Every later release must read these as they are.
STORED = CASES / "layout_1"
RESULT = json.loads((STORED / "single.json").read_text())


SINGLE, LIVE = messages_of(STORED / "single"), messages_of(STORED / "live")
NOISE = [
    ("/chatter", cdr.TEXT, SINGLE[0][2], cdr.pack_text("hello")),
    ("/camera/scenario", cdr.TEXT, SINGLE[0][2], cdr.pack_text("{}")),
    ("/f/agent_x/state", cdr.FLOATS, SINGLE[0][2], cdr.pack_floats([1.0, 2.0])),
]


def test_a_stored_bag_gives_the_monitors_result():
    recording = read_recording(STORED / "single")
    assert results_of(recording) == [RESULT]
    assert recording.average == (40,)
    assert not recording.notes
    assert not recording.silences
    assert recording.edges["a", "b"].delays.keys() == {2}
    assert recording.edges["a", "b"].loss(2) == 0
    assert recording.traces["c"].columns().ratio[[0, -1], 0].tolist() == [
        90,
        RESULT["agents"]["c"]["ratio"],
    ]


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_other_topics_and_a_late_start(tmp_path, storage):
    middle = len(SINGLE) // 2
    latched = [message for message in SINGLE[:middle] if message[0].endswith("/scenario")]
    compress = "STORAGE" if storage == "MCAP" else None
    bag = rewrite(tmp_path / "bag", NOISE + latched + SINGLE[middle:], storage, compress)
    recording = read_recording(bag)
    assert results_of(recording) == [RESULT]
    assert "began late" in recording.notes[0]


def test_a_bag_without_a_scenario(tmp_path):
    kept = [message for message in SINGLE if not message[0].endswith("/scenario")]
    recording = read_recording(rewrite(tmp_path / "bag", kept))
    assert results_of(recording)[0]["agents"] == RESULT["agents"]
    assert len(recording.edges) == 4


def test_several_rounds_and_several_fleets(tmp_path, processes):
    bag = rewrite(tmp_path / "bag", sorted(SINGLE + LIVE, key=lambda message: message[2]))
    report = processes.cli("report", bag, "--json", "-o", "page.html").finish()
    assert "--namespace picks among" in report.err
    assert [result["round"] for result in report.results][:3] == [1, 2, 3]
    for result in report.results:
        assert_promise(result["agents"].values(), [(0, 1), (30, 1), (90, 1)], 0.01)
    assert "<h2>Rounds</h2>" in (tmp_path / "page.html").read_text()
    assert read_recording(bag, number=2).result.round == 2
    assert results_of(read_recording(bag, "/single")) == [RESULT]
    with pytest.raises(BagError, match="no complete round 999"):
        read_recording(bag, number=999)


@pytest.mark.parametrize(
    ("agents", "cause"), [("b", "different certificates"), ("abc", "is outside")]
)
def test_a_false_certificate_is_caught(tmp_path, agents, cause):
    def forged(topic, kind, time, data):
        if topic.endswith(tuple(f"_{name}/result" for name in agents)):
            content = json.loads(cdr.unpack_text(data))
            content["result"].update(value=41.0, lower=40.9, upper=41.1)
            data = cdr.pack_text(json.dumps(content))
        return topic, kind, time, data

    result = read_recording(rewrite(tmp_path / "bag", [forged(*m) for m in SINGLE])).result
    assert (result.status, result.agents) == ("invalid", {})
    assert cause in result.reason


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_bag_cut_anywhere_is_partial_or_a_clear_error(tmp_path, storage):
    bag = rewrite(tmp_path / "bag", SINGLE, storage)
    (file,) = (path for path in bag.iterdir() if path.suffix != ".yaml")
    whole, statuses = file.read_bytes(), set()
    (bag / "metadata.yaml").unlink()
    for length in [*range(0, len(whole), len(whole) // 25), len(whole)]:
        file.write_bytes(whole[:length])
        try:
            (result,) = results_of(read_recording(bag))
        except BagError:
            assert length < len(whole) * 0.6
            continue
        assert result["partial"]
        assert result["agents"] in ({}, RESULT["agents"])
        statuses.add(result["status"])
    assert statuses == {"partial", "converged"}


@pytest.mark.parametrize("compress", ["FILE", "MESSAGE"])
@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_compressed_bag_needs_no_metadata(tmp_path, storage, compress):
    bag = rewrite(tmp_path / "bag", NOISE + SINGLE, storage, compress)
    (file,) = (path for path in bag.iterdir() if path.suffix != ".yaml")
    assert results_of(read_recording(bag)) == [RESULT]
    (bag / "metadata.yaml").unlink()
    lone = read_recording(file)
    assert (results_of(lone), lone.notes) == ([RESULT], [])
    unclosed = {} if compress == "FILE" else {"partial": True}
    folder = read_recording(bag)
    assert results_of(folder) == [{**RESULT, **unclosed}]
    notes = " ".join(folder.notes)
    assert ("no metadata.yaml" in notes, "damaged" in notes) == (bool(unclosed), False)
    assert list(bag.iterdir()) == [file]


def test_a_cut_compressed_file_is_read_up_to_the_cut(tmp_path):
    filler = [("/chatter", cdr.TEXT, SINGLE[-1][2], random.Random(0).randbytes(500_000))]
    bag = rewrite(tmp_path / "bag", SINGLE + filler, "MCAP", "FILE")
    (file,) = bag.glob("*.zstd")
    file.write_bytes(file.read_bytes()[:300_000])
    assert results_of(read_recording(file)) == [{**RESULT, "partial": True}]


@pytest.mark.parametrize(
    ("storage", "compress", "is_closed"),
    [
        ("MCAP", "STORAGE", True),
        ("MCAP", "FILE", True),
        ("MCAP", "MESSAGE", False),
        ("SQLITE3", "FILE", False),
        ("SQLITE3", "MESSAGE", True),
        ("SQLITE3", None, False),
    ],
)
def test_a_message_above_the_limit_is_refused(tmp_path, monkeypatch, storage, compress, is_closed):
    topic, kind, time, _ = SINGLE[-1]
    bag = rewrite(tmp_path / "bag", [*SINGLE, (topic, kind, time, bytes(2**21))], storage, compress)
    if not is_closed:
        (bag / "metadata.yaml").unlink()
    assert read_recording(bag).result.converged
    monkeypatch.setattr("ratio_consensus.report.limit.LARGEST_MESSAGE", 2**20)
    with pytest.raises(BagError, match=r"bag: it holds a message .* limit of 1 MiB"):
        read_recording(bag)


@pytest.mark.slow
def test_400_megabytes_are_refused_without_being_unpacked(processes, tmp_path):
    topic, kind, time, _ = SINGLE[-1]
    rewrite(tmp_path / "bag", [*SINGLE, (topic, kind, time, bytes(400 * 10**6))], "MCAP", "MESSAGE")
    limited = ["sh", "-c", 'ulimit -d 700000 && exec "$@"', "sh", *COMMAND]
    child = processes.start(*limited, "report", "bag", env={"OPENBLAS_NUM_THREADS": "1"})
    assert "above the limit of 256 MiB" in child.finish(2).err


@pytest.mark.parametrize("compress", [None, "FILE"])
def test_a_bag_that_lacks_a_listed_file_is_partial(tmp_path, compress):
    bag = rewrite(tmp_path / "bag", SINGLE, "MCAP", compress)
    (file,) = (path for path in bag.iterdir() if path.suffix != ".yaml")
    file.rename(bag / f"other_{file.name}")
    assert results_of(read_recording(bag)) == [{**RESULT, "partial": True}]


def test_a_bag_whose_scenario_can_have_no_result_still_reports(tmp_path):
    text = (CASES / "dead_sender.yaml").read_text()
    bag = rewrite(
        tmp_path / "bag", [("/f/scenario", cdr.TEXT, 1, documents.pack_scenario(text, 0))]
    )
    assert read_recording(bag).names == ["hall", "cellar", "roof"]


def test_bags_with_nothing_to_report(tmp_path, processes):
    (tmp_path / "folder").mkdir()
    for bag, cause in (
        (rewrite(tmp_path / "other", NOISE), "no ratio_consensus messages"),
        (rewrite(tmp_path / "empty", [], "MCAP"), "no ratio_consensus messages"),
        (tmp_path / "folder", "not a rosbag2"),
        (tmp_path / "absent", "no such bag"),
    ):
        assert cause in processes.cli("report", bag).finish(2).err
    assert not list(tmp_path.glob("*.html"))


def test_nothing_is_overwritten_unasked(tmp_path, processes):
    shutil.copytree(STORED / "single", tmp_path / "bag")
    (tmp_path / "bag.html").write_text("mine")
    assert (
        "it is the input" in processes.cli("report", "bag", "-o", "bag/metadata.yaml").finish(2).err
    )
    assert "wrote bag-2.html" in processes.cli("report", "bag").finish().err
    assert (tmp_path / "bag.html").read_text() == "mine"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.images = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "img":
            self.images.append(base64.b64decode(dict(attrs)["src"].split("base64,")[1]))

    def handle_data(self, data):
        self.text.append(data)


def test_names_stay_text(tmp_path, processes):
    names = ["<script>x()</script>", r"$\frac{$", "=1+1", '_a,"b"']
    edges = [names[:2], names[1:3], names[2:]]
    path = write(tmp_path, LINE, agents=dict(zip(names, range(4))), edges=edges)
    processes.cli("simulate", path, "--report=page.html", "--csv=traces.csv").finish()
    page = Page(tmp_path / "page.html")
    assert "script" not in page.tags
    assert set(names) <= set(page.text)
    assert not re.search("https?:", (tmp_path / "page.html").read_text(encoding="utf-8"))
    assert len(page.images) == 3
    for image in page.images:
        drawn = "".join(ElementTree.fromstring(image).itertext())
        assert all(name in drawn for name in names)
    with (tmp_path / "traces.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["iteration"] == "0"]
    assert {row["agent"]: float(row["ratio"]) for row in rows} == {
        names[0]: 0,
        names[1]: 1,
        "'=1+1": 2,
        names[3]: 3,
    }


@pytest.mark.parametrize(
    ("kind", "magic", "changes", "status"),
    [
        ("svg", b"<?xml", {"agents": {"a": [1, 2, 3, 4, 5]}, "edges": []}, 0),
        ("pdf", b"%PDF", {**ring(40), "mixing": "tree"}, 0),
        ("png", b"\x89PNG", {"max_iterations": 2}, 3),
    ],
)
def test_figures(tmp_path, processes, kind, magic, changes, status):
    path = write(tmp_path, LINE, **changes)
    child = processes.cli("simulate", path, "--figures=plots", f"--figure-format={kind}")
    assert "Warning" not in child.finish(status).err.replace("DeprecationWarning", "")
    for name in ("ratios", "error", "topology"):
        assert (tmp_path / "plots" / f"{name}.{kind}").read_bytes().startswith(magic)


def test_the_delay_and_loss_seen_are_those_emulated(tmp_path):
    network = {"max_delay": 4, "loss": 0.3, "duplicate": 0.2}
    path = write(tmp_path, PAPER, network=network, diameter=10_000, max_iterations=2000)
    for traffic in record_simulation(load_scenario(path), 0, lambda _: None).edges.values():
        assert traffic.mean_delay == pytest.approx(2, abs=0.15)
        assert traffic.loss(4) == pytest.approx(0.3, abs=0.04)


@pytest.mark.ros
def test_the_papers_run_is_recorded_from_its_first_message(tmp_path, processes):
    reader = pytest.importorskip("mcap.reader")
    decoder = pytest.importorskip("mcap_ros2.decoder")
    run = processes.cli("run", "paper", "--json", "--record=bag").finish()
    assert processes.cli("report", "bag", "--json").finish().results == run.results
    assert "it exists" in processes.cli("run", "paper", "--record=bag").finish(2).err

    turns, texts = {}, []
    with (tmp_path / "bag" / "bag.mcap").open("rb") as file:
        independent = reader.make_reader(file, decoder_factories=[decoder.DecoderFactory()])
        for _, channel, _, message in independent.iter_decoded_messages():
            if "/to/" in channel.topic:
                turns.setdefault(channel.topic, []).append(message.data[7])
            elif channel.topic.endswith("/scenario"):
                texts.append(json.loads(message.data)["text"])
    assert (
        list(turns.values()) == [list(range(run.results[0]["agents"]["1"]["stop_iteration"]))] * 12
    )
    assert set(texts) == {load_scenario("paper").text}
