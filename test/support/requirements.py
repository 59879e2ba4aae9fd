"""What becomes of a test that can't run here."""

import os

import pytest


def lacking(need, reason):
    """Skip the test, or fail it if RATIO_CONSENSUS_REQUIRE lists `need`, as it does in CI."""
    is_required = need in os.environ.get("RATIO_CONSENSUS_REQUIRE", "").split(",")
    (pytest.fail if is_required else pytest.skip)(reason)
