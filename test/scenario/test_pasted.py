"""Scenarios as editors, web pages and chats leave them."""

import pytest

from ratio_consensus import ScenarioError, load_scenario
from ratio_consensus.scenario.reader import parse_scenario

CLEAN = """tolerance: 0.01  # volts
agents:
  a: 1
  b: {value: 4, weight: 2}
edges:
  - from: a
    to: b
    qos: {depth: 3}
"""
NBSP = "\N{NO-BREAK SPACE}"


def load(tmp_path, content):
    path = tmp_path / "f.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("    ", "\t"),
        CLEAN.replace(": ", ":\t").replace("- from", "-\tfrom"),
        CLEAN.replace(" ", NBSP),
        CLEAN.replace(" ", "\N{IDEOGRAPHIC SPACE}"),
        CLEAN.replace("  ", f"{NBSP} "),
        f"```yaml\n{CLEAN}```\n",
        f"\n~~~\n{CLEAN}~~~",
        f"{CLEAN}```",
        f"```yaml\r\n{CLEAN}```".replace("  ", "\t"),
        f"# Küche – “20 °C”…\n{CLEAN}".replace("volts", "it's µV").encode("cp1252"),  # noqa: RUF001
        CLEAN.replace("volts", "電圧の表").encode("shift_jis"),
    ],
    ids=range(12),
)
def test_it_reads_as_the_clean_file(tmp_path, content):
    scenario, clean = load(tmp_path, content), parse_scenario(CLEAN)
    assert (scenario.rules, scenario.agents) == (clean.rules, clean.agents)
    assert scenario.edges == clean.edges == parse_scenario(scenario.text).edges


def test_a_no_break_indent_keeps_its_level(tmp_path):
    text = (
        "tolerance: 1\nagents: {a: 1, b: 2, c: 3}\nedges:\n- [a, b]\n- from: b\n  to: c\n"
        f"{NBSP * 2}qos: {{depth: 3}}\n"
    )
    edges = load(tmp_path, text).edges
    assert (edges["a", "b"].qos.depth, edges["b", "c"].qos.depth) == (10, 3)


def test_a_no_break_space_in_a_name_stays(tmp_path):
    names = [f"room{NBSP}1", f"a:{NBSP}b"]
    text = f'tolerance:{NBSP}1\nagents: {{{names[0]}: 1, "{names[1]}": 2}}\n'
    assert list(load(tmp_path, f'{text}edges: [[{names[0]}, "{names[1]}"]]').agents) == names


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"Try this:\n```yaml\n{CLEAN}```\n", ":2: this is a Markdown fence"),
        (f"```\n{CLEAN}```\nperiod: 1\n", ":10: this is a Markdown fence"),
        ("agents:\n  a:\n\tb: 1\n", ":3: this line is indented with a tab"),
        (f"```\n{CLEAN}```".replace("  ", "\t").replace("to: b", "to: c"), ":8:.*unknown agent"),
        ('# é\ntolerance: 1\nagents: {"a #é": 1}'.encode("cp1252"), ":3: .*save it as UTF-8"),
    ],
    ids=range(5),
)
def test_what_is_unclear_gets_its_cause(tmp_path, content, cause):
    with pytest.raises(ScenarioError, match=cause):
        load(tmp_path, content)
