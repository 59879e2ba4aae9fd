"""The argument `session`: which labels are the same, and which are refused."""

import enum

import numpy as np
import pytest

from ratio_consensus import ScenarioError
from ratio_consensus.agent.labels import label_digest, read_label


class Trial(str, enum.Enum):
    SEVENTH = "7"


def test_a_number_and_its_text_are_one_label():
    assert {read_label(each, "") for each in (7, "7", np.int8(7), Trial.SEVENTH)} == {"7"}


def test_only_a_missing_label_has_the_digest_zero():
    digests = [label_digest(read_label(each, "")) for each in (None, 0, "00", "é\udc80")]
    assert digests[0] == 0
    assert len(set(digests)) == 4
    assert label_digest("abc") == 0xBA7816BF8F01CFEA  # The start of SHA-256's published example.


@pytest.mark.parametrize("given", [True, 1.0, b"1", (1, 2), "", "x" * 201, 10**5000], ids=range(7))
def test_other_labels_are_refused(given):
    with pytest.raises(ScenarioError, match="Lockstep: session must"):
        read_label(given, "Lockstep")
