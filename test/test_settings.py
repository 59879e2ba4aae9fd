"""The table of settings, and the reference page and the parameter file that follow it."""

import math
import re
from dataclasses import replace

import pytest
import yaml
from support.processes import ROOT
from support.scenarios import LINE, build

from ratio_consensus import ScenarioError
from ratio_consensus.agent.local_settings import spec_from_settings
from ratio_consensus.agent.spec import differences
from ratio_consensus.launching.robot_arguments import PARAMETERS
from ratio_consensus.scenario.examples import examples
from ratio_consensus.settings import AGENT_KEYS, TABLE, TAKES_ANY_SIZE, Needs, Scope

FILE = ROOT / "config" / "average_node.params.yaml"
AGENT = {"name": "a", "value": 1, "tolerance": 0.5, "neighbours": ["b"]}


def written(value):
    return yaml.safe_dump([value], default_flow_style=True).strip()[1:-1].removesuffix(".0")


def robot(**values):
    return spec_from_settings({"name": "a", **values}, "test", is_robot=True)


def page_row(row):
    """Return the row of the page, up to where its meaning may go on."""
    defaults = {"": row.default, "open: ": row.open_default, "robot: ": row.robot_default}
    shown = [f"{where}`{written(each)}`" for where, each in defaults.items() if each is not None]
    marks = {
        row.scope.name.lower(): row.scope is not Scope.AGENT,
        f"needs {row.needs.value}": row.needs is not Needs.ANY,
        "shared": row.is_shared,
        "settable": row.is_settable,
        "launch": row.is_argument,
    }
    marked = ", ".join(mark for mark, holds in marks.items() if holds)
    cells = [f"`{row.name}`", row.kind.description, "; ".join(shown), marked, row.meaning]
    return "| " + " | ".join(cells)


def test_the_page_has_each_row_and_no_other():
    page = (ROOT / "docs" / "reference" / "parameters.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `.*", page.partition("## Reference")[2].partition("\n## ")[0])
    plain = [re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", row) for row in rows]
    wanted = list(map(page_row, TABLE.values()))
    lacking = [row for row in wanted if not any(each.startswith(row) for each in plain)]
    assert not lacking, "docs/reference/parameters.md lacks:\n" + " |\n".join([*lacking, ""])
    assert len(rows) == len(TABLE)


def test_the_parameter_file_has_each_setting_at_its_default():
    text = FILE.read_text(encoding="utf-8")
    lacking = [
        f"    # {row.meaning}\n    {row.name}: ..."
        for row in TABLE.values()
        if not re.search(rf"# {re.escape(row.meaning)}\n +(# )?{row.name}: ", text)
    ]
    assert not lacking, f"{FILE.name} lacks:\n" + "\n".join(lacking)
    values = yaml.safe_load(text)["/**"]["ros__parameters"]
    assert robot(**values) == robot()
    assert FILE not in examples().values()


def test_each_host_has_its_defaults():
    def chosen(spec):
        return [spec.settings[key] for key in ("interval", "timeout", "mixing", "max_age")]

    assert chosen(spec_from_settings(AGENT, "test")) == [None, 30, "uniform", 0]
    assert chosen(spec_from_settings({**AGENT, "membership": "Open"}, "test")) == [1, 2, "tree", 0]
    assert chosen(build(LINE, live={"membership": "open"})) == [1, 2, "tree", 0]
    assert chosen(robot()) == [1, 2, "tree", "auto"]
    assert chosen(robot(membership="fixed", neighbours="b")) == [1, 30, "uniform", 0]


def test_what_is_in_use_gives_the_same_agent_again():
    for spec in (robot(), robot(out_neighbours="b,c", in_neighbours="c"), robot(**AGENT)):
        settings = spec.settings
        used = {key: settings[key] for key, row in TABLE.items() if row.applies(settings)}
        again = robot(**{key: each for key, each in used.items() if each is not None})
        # The one difference is that the tolerance has now been given.
        assert again == replace(spec, settings={**settings, TAKES_ANY_SIZE: False})


def test_a_shared_setting_at_its_default_leaves_the_released_digest():
    plain, named = robot(quantity="none").shared_settings, robot(quantity="heat").shared_settings
    assert plain == {
        "membership": "open",
        "tolerance": "0.01",
        "mixing": "tree",
        "quorum": "2",
        "value shape": "number",
    }
    assert named == {**plain, "quantity": "heat"}
    assert differences(plain, named).startswith("quantity (none against heat")


@pytest.mark.parametrize("key", TABLE)
def test_a_bad_value_is_refused_by_name(key):
    with pytest.raises(ScenarioError, match="name" if key.endswith("neighbours") else key):
        robot(**{key: [["x"]]})
    if key not in AGENT_KEYS:
        with pytest.raises(ScenarioError, match=f"unknown key '{key}'"):
            spec_from_settings({**AGENT, key: TABLE[key].default}, "test")


def test_settings_of_a_sensor_that_make_no_sense_are_refused():
    with pytest.raises(ScenarioError, match="scale can't be 0"):
        robot(scale=0)
    with pytest.raises(ScenarioError, match="input_min, 5, is above input_max, -5"):
        robot(input_min=5, input_max=-5)
    with pytest.raises(ScenarioError, match="auto is for average_node"):
        build(LINE, live={"membership": "open", "max_age": "auto"})


def test_the_released_launch_arguments_remain():
    released = "field input_type fleet quantity position_frame name neighbours weight tolerance"
    assert {*released.split(), "interval", "max_age", "quorum", "timeout"} <= PARAMETERS.keys()


@pytest.mark.parametrize(
    ("live", "top", "cause"),
    [
        ({"statistic": "medain"}, {}, "did you mean 'median'"),
        ({"statistic": "median", "wrap": 360}, {}, "can't go with median"),
        ({"wrap": -360}, {}, "wrap can't be negative"),
        ({"statistic": "sum"}, {"mixing": "uniform"}, "statistic sum needs `mixing: tree`"),
        ({"wrap": 360}, {"mixing": "uniform"}, "wrap needs `mixing: tree`"),
        ({"statistic": "max", "membership": "fixed"}, {}, "max needs `membership: open`"),
        ({"wrap": 360, "membership": "fixed"}, {}, "wrap needs `membership: open`"),
        ({"statistic": "rotation"}, {}, "4 numbers"),
    ],
)
def test_a_statistic_that_cant_be_had_is_refused_with_the_reason(live, top, cause):
    live = {"membership": "open", "interval": 1, **live}
    with pytest.raises(ScenarioError, match=cause):
        build(LINE, live=live, **top)
    with pytest.raises(ScenarioError, match=cause):
        robot(**AGENT, **live, **top)


def test_robots_share_the_statistic_and_the_period():
    plain = robot().shared_settings
    assert robot(statistic="mean", wrap=0).shared_settings == plain
    assert robot(wrap="2*pi").shared_settings == robot(wrap=math.tau).shared_settings
    assert differences(plain, robot(statistic="min").shared_settings) == (
        "statistic (mean against min)"
    )
    assert differences(robot(wrap=360).shared_settings, plain) == "wrap (360.0 against 0.0)"


def test_only_an_exact_result_needs_no_tolerance():
    agent, scenario = {"name": "a", "value": 1, "neighbours": "b"}, {"agents": {"a": 1}}
    exact = spec_from_settings({**agent, "membership": "open"}, "test")
    assert exact.shared_settings == robot(quantity="none").shared_settings
    assert build(scenario, live={"membership": "open"}).rules == exact.rules
    for membership, mixing in (("fixed", "tree"), ("open", "uniform")):
        live = {"membership": membership, "interval": 1}
        with pytest.raises(ScenarioError, match="needs 'tolerance'"):
            spec_from_settings({**agent, **live, "mixing": mixing}, "test")
        with pytest.raises(ScenarioError, match="needs 'tolerance'"):
            build(scenario, live=live, mixing=mixing)
    assert robot(statistic="max", value=1.7e18).value == (1.7e18,)
