"""Scenario files as people type, save and mistype them."""

import json

import pytest
from support.scenarios import CASES, LINE, assert_right, build

from ratio_consensus import ScenarioError, load_scenario, simulate
from ratio_consensus.parsing.document import MAX_BYTES
from ratio_consensus.scenario.reader import parse_scenario

AS_TYPED = (CASES / "as_typed.yaml").read_text(encoding="utf-8")
NAMES = ["pi-1", "pi_1", "no", "007", "Küche 2"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_as_typed_in_every_encoding(tmp_path, encoding, newline):
    path = tmp_path / "typed.yaml"
    path.write_bytes(AS_TYPED.replace("\n", newline).encode(encoding))
    agents = simulate(load_scenario(path)).agents
    assert list(agents) == NAMES
    assert agents["no"].value == pytest.approx(40, abs=1e-3)


@pytest.mark.parametrize("layout", [{}, {"indent": "\t"}, {"separators": (",", ":")}])
def test_json(layout):
    content = {"tolerance": 1e-6, "agents": {"🤖": [1, 5], "a/b": [3, 7]}, "edges": [["🤖", "a/b"]]}
    agents = simulate(parse_scenario(json.dumps(content, **layout))).agents
    assert agents["🤖"].value == pytest.approx([2, 6])


def test_anchors_and_merges():
    scenario = parse_scenario(
        "tolerance: 1\nagents: {a: &v 4, b: *v, c: 1}\n"
        "edges: [&e {from: a, to: b, delay: 2}, {<<: *e, to: c}]"
    )
    assert scenario.agents["b"].value == (4,)
    assert scenario.edges["c", "a"].min_delay == scenario.rules.max_delay == 2


def test_defaults():
    scenario = build(LINE)
    assert (scenario.rules.protocol, scenario.rules.max_delay) == ("robust", 0)
    assert scenario.edges["a", "b"].qos.reliability == "best_effort"
    assert (scenario.pace.period, scenario.pace.timeout) == (0.02, 30)


@pytest.mark.parametrize("settings", [{"protocol": "paper"}, {}, {"mixing": "tree"}])
@pytest.mark.parametrize(
    "fleet", [{"agents": {"a": 7}, "edges": []}, {"agents": dict.fromkeys("abc", 7)}]
)
def test_one_agent_and_equal_values(fleet, settings):
    scenario = build({**LINE, **fleet, **settings})
    result = simulate(scenario)
    assert_right(result, scenario)
    assert result.agents["a"].value == pytest.approx(7, rel=1e-15)


GOOD = {"tolerance": "1", "agents": "{a: 1, b: 2, c: 3}", "edges": "[[a, b], [b, c]]"}
THIRDS = "[[1/2, 1/3, 0], [1/2, 1/3, 1/2], [0, 1/3, 1/2]]"
PAPER = {"protocol": "paper"}
BOMB = "[&a0 [x, x, x, x, x, x, x, x]" + "".join(
    f", &a{i + 1} [{', '.join([f'*a{i}'] * 8)}]" for i in range(9)
)
# The line is 1, 2 or 3 for tolerance, agents or edges; further keys follow in order.
MISTAKES = [
    ({"tolerence": "1"}, 4, "unknown key 'tolerence'.*did you mean 'tolerance'"),
    ({"network": "{max_dealy: 2}"}, 4, "did you mean 'max_delay'"),
    ({"protocol": "robsut"}, 4, "did you mean 'robust'"),
    ({"diameter": "discovr"}, 4, "did you mean 'discover'"),
    ({"agents": "{a: 1, b: 2, a: 3}"}, 2, "'a' is named twice"),
    ({"agents": "{ü: 1, u\u0308: 2}"}, 2, "named twice"),
    ({"agents": "{}"}, 2, "no agents"),
    ({"agents": "[a, b]"}, 2, "must be a mapping"),
    ({"agents": "{a: , b: 2, c: 3}"}, 2, "'a' is empty"),
    ({"agents": "{a: true, b: 2, c: 3}"}, 2, "must be a number"),
    ({"agents": '{"a\\e[2J": 1}'}, 2, "control character"),
    ({"edges": "[[a, b], [b, d]]"}, 3, "unknown agent 'd'"),
    ({"edges": "[[a, b], [b, c], [b, a]]"}, 3, "given twice"),
    ({"edges": "[[a, a]]"}, 3, "to itself"),
    ({"edges": "[[a, b, c]]"}, 3, r"an edge is \[from, to\]"),
    ({"edges": "[[a, b]]"}, 3, "'a' can't reach 'c'"),
    ({"directed": "true"}, 3, "'b' can't reach 'a'"),
    ({"diameter": "1"}, 4, "too small: this graph has diameter 2"),
    ({"edges": "[[a, b], {from: b, to: c, delay: 3}]", "network": "{max_delay: 2}"}, 3, "above"),
    ({"edges": "[[a, b], {from: b, to: c, delay: 0.5}]"}, 3, "whole number"),
    ({"mixing": THIRDS.replace("1/3", "0.333")}, 4, "column 2 .* sums to 0.999"),
    ({"mixing": "[[1/3, 1/3, 0], [1/3, 1/3, 1/2], [1/3, 1/3, 1/2]]"}, 4, "'a' -> 'c' gets a share"),
    ({"mixing": "[[1, 1/3, 0], [0, 1/3, 1/2], [0, 1/3, 1/2]]"}, 4, "is an edge but gets nothing"),
    ({"mixing": "[[0, 1/3, 0], [1, 1/3, 1/2], [0, 1/3, 1/2]]"}, 4, "diagonal"),
    ({"mixing": "[[1, 0], [0, 1]]"}, 4, "2 rows for 3 agents"),
    ({"mixing": THIRDS.replace("1/3", "1/0")}, 4, "divides by zero"),
    ({"agents": "{a: .nan, b: 2, c: 3}"}, 2, "NaN and infinity"),
    ({"agents": "{a: [-Infinity], b: [2], c: [3]}"}, 2, "NaN and infinity"),
    ({"agents": "{a: 1e999, b: 2, c: 3}"}, 2, "infinite"),
    ({"tolerance": "0,5"}, 1, "decimal comma"),
    ({"agents": "{a: 1,5, b: 2, c: 3}"}, 2, "decimal comma"),
    ({"agents": "{a: [1,5, 2,5], b: [1,5, 2,5], c: [1,5, 2,5]}"}, 2, "decimal comma"),
    ({"network": "{loss: 0,3}"}, 4, "decimal comma"),
    ({"tolerance": "1e-15"}, 1, "floats can't resolve"),
    ({"tolerance": "0"}, 1, "must be at least"),
    ({"agents": "{a: [1, 2], b: [1], c: [1, 2]}"}, 2, "differ in length: 'b'"),
    ({"agents": "{a: {value: 1, weight: -1}, b: 2, c: 3}"}, 2, "can't be negative"),
    ({"agents": "{a: {value: 1, weight: 1e-400}, b: 2, c: 3}"}, 2, "too small for a float"),
    ({"agents": "{a: {value: 1, weight: 0}}", "edges": "[]"}, 2, "every weight is zero"),
    ({"network": "{loss: 30}"}, 4, "probability"),
    ({**PAPER, "network": "{loss: 0.1}"}, 5, "use `protocol: robust`"),
    ({**PAPER, "network": "{duplicate: 0.1}"}, 5, "use `protocol: robust`"),
    ({**PAPER, "network": "{outages: [{agent: a, from: 1, until: 2}]}"}, 5, "protocol: robust"),
    ({"edges": "[[a, b], {from: b, to: c, loss: 0.1}]", **PAPER}, 3, "protocol: robust"),
    ({**PAPER, "mixing": "tree"}, 5, "needs protocol robust"),
    ({**PAPER, "live": "{interval: 1}"}, 5, "need protocol robust"),
    ({**PAPER, "qos": "{reliability: best_effort}"}, 5, "could lose a share"),
    ({**PAPER, "qos": "{durability: volatile}"}, 5, "could lose a share"),
    ({"edges": "[[a, b], {from: b, to: c, qos: {depth: 3}}]", **PAPER}, 3, "needs 4"),
    ({"network": "{outages: [{agent: a, from: 5, until: 5}]}"}, 4, "at least 6"),
    ({"format": "2"}, 4, "upgrade"),
    ({"edges": "[" * 100_000}, 3, "nesting"),
    ({"edges": "[" * 30 + "]" * 30}, 3, "nesting is deeper than the limit of 20"),
    ({"edges": BOMB + "]"}, 3, "aliases expanded"),
    ({"edges": "&loop [*loop]"}, 3, "refers to nothing"),
    ({"edges": "\n\t- [a, b]"}, 4, "spaces, not tabs"),
    ({"period": "1\n// slower\ntimeout: 9"}, 6, "a comment starts with #"),
    ({"period": "1\nnetwork:\xa0\n  seed: 1"}, 6, "line 5 has a no-break space"),
    ({"period": "1\nperiod: 2"}, 5, "given twice"),
    ({"period": "1\n---\nperiod: 2"}, 6, "second document"),
]


@pytest.mark.parametrize(("changes", "line", "cause"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_gets_its_place_and_cause(changes, line, cause):
    text = "".join(f"{key}: {value}\n" for key, value in {**GOOD, **changes}.items())
    with pytest.raises(ScenarioError, match=rf"^f\.yaml:{line}:\d+: .*{cause}"):
        parse_scenario(text, "f.yaml")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"agents: {a: 1}", "needs 'tolerance'"),
        (AS_TYPED.encode("cp1252"), ":9: .*save it as UTF-8"),
        (b"\x7fELF\x02\x01", "control character"),
        (b"#" * (MAX_BYTES + 1), "larger than the limit"),
    ],
    ids=range(5),
)
def test_a_bad_file(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(ScenarioError, match=cause):
        load_scenario(tmp_path / "f")


def test_no_such_file(tmp_path):
    with pytest.raises(ScenarioError, match="did you mean 'microgrid'"):
        load_scenario("microgird")
    with pytest.raises(ScenarioError, match="a folder"):
        load_scenario(tmp_path)


@pytest.mark.parametrize(
    "rest",
    [
        "",
        "tolerance: 0.01",
        "live: {interval: 1}",
        "tolerance: 0.01\nlive: {interval: 1}\nevents: [{at: 1, kill: a}]",
        "tolerance: 0.01\nlive: {use_initial_values: true, interval: 1}\nedges: [[a, b]]",
        "live: {}",
        "live: {quorum: 2}",
        "tolerance: 0.01\nedges: [[a, b], [b, c]]\nevents: [{at: 1, kill: a}]",
    ],
)
def test_an_open_scenario_that_forgot_to_say_so_is_told(rest):
    with pytest.raises(ScenarioError, match="`membership: open`"):
        parse_scenario("agents: {a: 1, b: 2, c: 3}\n" + rest)


def test_membership_at_the_top_is_sent_to_live_and_a_fixed_fleet_gets_no_such_advice():
    with pytest.raises(ScenarioError, match=r":2:1: membership belongs under `live`"):
        parse_scenario("agents: {a: 1, b: 2}\nmembership: open")
    with pytest.raises(ScenarioError) as caught:
        parse_scenario("tolerance: 1\nagents: {a: 1, b: 2, c: 3}\nedges: [[a, b]]")
    assert "open" not in str(caught.value)
