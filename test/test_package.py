"""What the package says of itself: its version, and what it needs."""

import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support.processes import ROOT
from support.released import checkout

import ratio_consensus
from ratio_consensus.version import VERSION

#: The command, on a machine that has only what rosdep installs. There is no apt package of these.
WITHOUT_PYPI = (
    "import sys; sys.modules.update(dict.fromkeys(['rosbags', 'zstandard', 'backports.zstd']));"
    "from ratio_consensus.cli import main; sys.exit(main())"
)


def test_every_place_gives_the_same_version(processes):
    assert ratio_consensus.__version__ == VERSION
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == VERSION
    assert processes.cli("--version").finish().out == f"ratio-consensus {VERSION}\n"
    newest = re.search(r"(?m)^(\S+) \([\d-]+\)\n-+$", (ROOT / "CHANGELOG.rst").read_text())
    assert newest[1] == VERSION
    # `catkin_prepare_release` finds the version in setup.py only if it is written like this.
    assert f'version="{VERSION}",' in (ROOT / "setup.py").read_text()
    pytest.importorskip("setuptools")
    built = subprocess.check_output([sys.executable, "setup.py", "--version"], cwd=ROOT, text=True)
    assert built.strip() == VERSION


def test_the_source_spells_the_version_out_only_once():
    sources = (ROOT / "ratio_consensus").rglob("*.py")
    quoting = [path.name for path in sources if f'"{VERSION}"' in path.read_text(encoding="utf-8")]
    assert quoting == ["version.py"]


@pytest.mark.parametrize("scenario", ["paper", "battery --duration 2", "churn --duration 3"])
def test_a_simulation_is_reported_without_rosbags(processes, tmp_path, scenario):
    pytest.importorskip("matplotlib")
    arguments = f"simulate {scenario} --report page.html --csv traces.csv".split()
    processes.start(sys.executable, "-c", WITHOUT_PYPI, *arguments).finish()
    assert "<h1>" in (tmp_path / "page.html").read_text()


def test_reading_a_bag_without_rosbags_says_what_to_install(processes):
    child = processes.start(sys.executable, "-c", WITHOUT_PYPI, "report", "bag").finish(2)
    assert "report needs rosbags: " in child.err
    assert "pip install rosbags" in child.err


def test_outside_a_virtual_environment_the_advice_is_the_manuals_recipe(processes):
    script = f"import sys; sys.prefix = sys.base_prefix; {WITHOUT_PYPI}"
    advice = processes.start(sys.executable, "-c", script, "report", "bag").finish(2).err
    commands = re.findall(r"(?m)^  (.*?)(?: \.\.\.)?$", advice)
    assert len(commands) == 3
    assert all(each in (ROOT / "docs" / "guides" / "fleet.md").read_text() for each in commands)


@pytest.mark.parametrize(
    ("required", "ending"), [("ros", pytest.skip.Exception), ("ros,history", pytest.fail.Exception)]
)
def test_missing_history_fails_where_it_is_required(monkeypatch, required, ending):
    monkeypatch.setenv("RATIO_CONSENSUS_REQUIRE", required)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="no git hist") as end:
        checkout("0" * 40)
    assert end.type is ending
