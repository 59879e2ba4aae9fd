"""Agents of release 0.1.0 and of this source in one fixed fleet."""

import os
import sys

import pytest
from support.processes import own_results
from support.released import FIXED_RELEASE, checkout
from support.scenarios import LINE, assert_promise, ring, write

pytestmark = pytest.mark.ros


@pytest.fixture(scope="module")
def released():
    """Return the environment in which the command is the released one."""
    return {"PYTHONPATH": os.pathsep.join([str(checkout(FIXED_RELEASE)), os.environ["PYTHONPATH"]])}


@pytest.fixture
def fleet(processes, tmp_path, namespace, released):
    def start(old, content=LINE, **changes):
        """Start three or more agents, of which those in `old` are released ones."""
        path = write(tmp_path, content, **changes)
        command = ["run", path, "--json", "--namespace", namespace]
        return [
            processes.cli(*command, f"--agent={name}", env=released if name in old else None)
            for name in changes.get("agents", content["agents"])
        ]

    return start


def test_the_released_command_is_another(processes, released):
    script = "import ratio_consensus.fleet.member"
    processes.start(sys.executable, "-c", script, env=released).finish()


@pytest.mark.parametrize(("protocol", "old"), [("paper", "b"), ("robust", "ac")])
def test_a_single_run(fleet, protocol, old):
    agents = own_results(fleet(old, protocol=protocol, network={"max_delay": 2}))
    assert_promise(agents.values(), [(0, 1), (30, 1), (90, 1)], 0.01)


@pytest.mark.parametrize(("mixing", "old"), [("uniform", "02"), ("tree", "02"), ("tree", "13")])
def test_live_rounds(fleet, mixing, old):
    live = {"interval": 0, "use_initial_values": True}
    content = {**LINE, **ring(4), "agents": {str(i): i * i for i in range(4)}}
    children = fleet(old, content, mixing=mixing, live=live, period=0.005, network={"loss": 0.2})
    for child in children:
        child.until(lambda child=child: len(child.results) > 5)
    by_round = {}
    for result in (result for child in children for result in child.results):
        by_round.setdefault(result["round"], []).extend(result["agents"].values())
    assert any(len(entries) == 4 for entries in by_round.values())
    for entries in by_round.values():
        assert_promise(entries, [(i * i, 1) for i in range(4)], 0.01)
