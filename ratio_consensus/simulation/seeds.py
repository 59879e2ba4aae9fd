"""Accepting a seed from Python as a whole number or a random generator."""

from __future__ import annotations

from numbers import Integral
from random import Random
from typing import Any

from ..errors import ScenarioError
from ..scenario.network import MAX_SEED


def as_seed(seed: Any) -> int | None:
    """Return the seed as an int, or None for None. From a random generator, one is drawn."""
    if seed is None:
        return None
    is_whole = isinstance(seed, Integral) or (isinstance(seed, float) and seed.is_integer())
    if is_whole and not isinstance(seed, bool):
        return int(seed)
    if isinstance(seed, Random):
        return seed.randrange(MAX_SEED)
    # numpy is imported only here, so that a plain seed doesn't load it.
    from numpy import int64, random

    if isinstance(seed, random.RandomState):
        return int(seed.randint(MAX_SEED, dtype=int64))
    if isinstance(seed, random.Generator | random.BitGenerator | random.SeedSequence):
        return int(random.default_rng(seed).integers(MAX_SEED))
    raise ScenarioError(
        f"simulate: seed must be a whole number or a random generator, not {repr(seed)[:40]}"
    )
