"""The campaign that switches rules off takes long. This only checks that its rows still apply."""

import pytest
from support.processes import ROOT
from support.rules import RULES
from support.step_rules import STEP_RULES


@pytest.fixture(scope="module")
def names_of_tests():
    files = ROOT.glob("test/*/test_*.py")
    lines = [line for file in files for line in file.read_text().splitlines()]
    return "\n".join(line for line in lines if line.startswith("def test_"))


def test_each_rule_is_still_in_the_code_and_has_a_test(names_of_tests):
    folder = ROOT / "ratio_consensus" / "agent" / "open"
    for file, text, _, test in RULES + STEP_RULES:
        assert text in (folder / file).read_text(), f"{file} no longer has {text!r}"
        assert test in names_of_tests, f"no test's name has {test!r}"
