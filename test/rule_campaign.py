"""Switches off each rule of the open fleet's timing and repair, and checks that a test fails.

Each rule is a piece of text in ratio_consensus/agent/open/, with what replaces it, and a part of
the name of the test that must notice. Give words to try only the rules whose lines have them.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from support.rules import RULES
from support.step_rules import STEP_RULES

from ratio_consensus.simulation.batch import usable_cores
from ratio_consensus.simulation.workers import spread

ROOT = Path(__file__).parents[1]


def attempt(rule):
    """Return what is wrong with one rule's test, or None."""
    file, text, replacement, test = rule
    with tempfile.TemporaryDirectory() as folder:
        for part in ("ratio_consensus", "test", "config"):
            shutil.copytree(ROOT / part, Path(folder, part))
        shutil.copy(ROOT / "pyproject.toml", folder)
        path = Path(folder, "ratio_consensus", "agent", "open", file)
        source = path.read_text()
        if text not in source:
            return "the text is no longer there"
        path.write_text(source.replace(text, replacement, 1))
        files = Path(folder).glob("test/*/test_*.py")
        tests = [str(x) for x in files if test in x.read_text()]
        command = [sys.executable, "-m", "pytest", "-x", "-k", test, *tests]
        git = subprocess.check_output(
            ["git", "rev-parse", "--absolute-git-dir"], cwd=ROOT, text=True
        )
        environment = {**os.environ, "PYTHONPATH": folder, "GIT_DIR": git.strip()}
        try:
            done = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, timeout=200
            )
        except subprocess.TimeoutExpired:
            return None
    return {0: f"{test} passes without it", 1: None}.get(done.returncode, f"{test} can't run")


if __name__ == "__main__":
    words = sys.argv[1:] or [""]
    rules = [rule for rule in RULES + STEP_RULES if any(word in " ".join(rule) for word in words)]
    problems = spread(lambda index: attempt(rules[index]), range(len(rules)), usable_cores())
    failed = 0
    for (file, text, _, _), problem in zip(rules, problems):
        if problem:
            failed += 1
            print(f"{file}: {text!r}: {problem}", flush=True)
    print(f"{len(rules)} rules: {failed} have no test")
    sys.exit(bool(failed))
