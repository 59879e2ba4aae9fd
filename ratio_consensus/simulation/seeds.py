"""The seed of a run, from whatever a Python program uses as one."""

from __future__ import annotations

from numbers import Integral
from random import Random
from typing import Any

from ..errors import ScenarioError
from ..scenario.network import MAX_SEED


def as_seed(seed: Any) -> int | None:
    """Return a plain whole number, or None for None. A random generator is asked for one."""
    if seed is None:
        return None
    is_whole = isinstance(seed, Integral) or (isinstance(seed, float) and seed.is_integer())
    if is_whole and not isinstance(seed, bool):
        return int(seed)
    if isinstance(seed, Random):
        return seed.randrange(MAX_SEED)
    from numpy import int64, random  # A plain seed shouldn't cost numpy's memory.

    if isinstance(seed, random.RandomState):
        return int(seed.randint(MAX_SEED, dtype=int64))
    if isinstance(seed, random.Generator | random.BitGenerator | random.SeedSequence):
        return int(random.default_rng(seed).integers(MAX_SEED))
    raise ScenarioError(
        f"simulate: seed must be a whole number or a random generator, not {repr(seed)[:40]}"
    )
