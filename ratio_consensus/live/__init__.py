"""Live rounds and steps in your own program. This package needs ROS; see docs/api.md."""

from .average import LiveAverage
from .lockstep import Lockstep
from .round import Round

__all__ = ["LiveAverage", "Lockstep", "Round"]
