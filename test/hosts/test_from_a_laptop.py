"""A fixed fleet whose agents are started on their hosts: from a laptop over ssh, or one by one."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import pytest
from support.hosts import Hosts, address
from support.processes import processes_with
from support.scenarios import LINE, assert_right, without_seconds, write
from support.ssh import serve_ssh

from ratio_consensus import load_scenario, simulate

pytestmark = [pytest.mark.ros, pytest.mark.hosts]


@pytest.fixture
def laptop(processes, tmp_path, namespace):
    """Return a function that starts `run --hosts` on a laptop, with that many other hosts."""

    def start(count, *arguments, served=None, setup=None):
        hosts = Hosts(processes, tmp_path, count=count + 1)
        serve_ssh(hosts, served or range(1, count + 1), count + 1, tmp_path)
        kept = ("PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH")
        variables = " ".join(f"{k}='{os.environ[k]}'" for k in kept if k in os.environ)
        usual = f"export PATH={Path(sys.executable).parent}:$PATH {variables}"
        return hosts.cli(
            count + 1,
            *("run", *arguments, "--json", "--namespace", namespace),
            *("--host-setup", setup or usual, "--hosts", *map(address, range(1, count + 1))),
            env={"ROS_DOMAIN_ID": "17"},
        )

    return start


@pytest.mark.slow
def test_the_papers_experiment_on_six_hosts(laptop, processes, tmp_path, namespace):
    pytest.importorskip("rosbags")
    run = laptop(6, "paper", "--seed=3", "--record", tmp_path / "bag").finish()
    (result,) = run.results
    expected = json.loads(simulate(load_scenario("paper"), 3).to_json())
    assert without_seconds(result) == expected["agents"]
    assert all(f"{address(host)}: starting" in run.err for host in range(1, 7))
    assert not processes_with(namespace)
    report = processes.cli("report", "bag", "--json").finish()
    assert (report.results, report.err) == ([result], "")


def test_ctrl_c_stops_every_host_and_names_stay_text(laptop, tmp_path, namespace):
    names = [f"it's $(touch {tmp_path.name})", '"; `false` \\ ü']
    live = {"interval": 0.2, "use_initial_values": True}
    path = write(tmp_path, LINE, agents=dict(zip(names, (1, 3))), edges=[names], live=live)
    run = laptop(2, path)
    assert list(run.until(lambda: run.results)[0]["agents"]) == names
    run.signal(signal.SIGINT)
    assert "may still run" not in run.finish(130).err
    assert not processes_with(namespace)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"served": [1, 3]}, f"agent 'b' on {address(2)} can't be reached"),
        ({"setup": "source no_such_file"}, "can't start. Give --host-setup"),
    ],
)
def test_a_host_that_fails_ends_the_run(laptop, tmp_path, namespace, options, said):
    assert said in laptop(3, write(tmp_path, LINE, timeout=100), **options).finish(3).err
    assert not processes_with(namespace)


@pytest.mark.slow
def test_agents_that_are_started_one_by_one_wait_for_the_last(processes, tmp_path):
    """The agents start 3 s apart. The hub, which is everyone's only neighbour, comes last."""
    names = ["a", "b", "c", "hub"]
    edges = [[name, "hub"] for name in names[:3]]
    path = write(tmp_path, LINE, agents=dict(zip(names, range(4))), edges=edges, timeout=1)
    hosts, children = Hosts(processes, tmp_path, count=5), []
    for host, part in enumerate(["--monitor", *(f"--agent={name}" for name in names)], 1):
        time.sleep(3 * bool(children))
        children.append(hosts.cli(host, "run", path, part, "--json", "--timeout=7"))
    assert_right(children[0].finish().results[0], load_scenario(path))
    assert all(child.finish().results[0]["status"] == "converged" for child in children)
