"""Live rounds, steps and exchanges in your own program. See docs/reference/api.md."""

from ..stepping.round import Round
from .average import LiveAverage
from .lockstep import Lockstep
from .neighbours import Neighbours

__all__ = ["LiveAverage", "Lockstep", "Neighbours", "Round"]
