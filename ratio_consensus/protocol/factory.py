"""Choosing the core that a configuration asks for."""

from __future__ import annotations

from .certificate import Vector
from .config import AgentConfig
from .core import Core
from .paper import PaperCore
from .robust import RobustCore
from .tree import TreeCore


def make_core(config: AgentConfig, value: Vector, weight: float) -> Core:
    """Return a fresh core that holds one input."""
    if config.rules.protocol == "paper":
        return PaperCore(config, value, weight)
    return (TreeCore if config.rules.tree else RobustCore)(config, value, weight)
