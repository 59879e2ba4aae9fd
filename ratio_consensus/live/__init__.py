"""Live rounds, steps and exchanges in your own program. See docs/api.md."""

from .average import LiveAverage
from .lockstep import Lockstep
from .neighbours import Neighbours
from .round import Round

__all__ = ["LiveAverage", "Lockstep", "Neighbours", "Round"]
