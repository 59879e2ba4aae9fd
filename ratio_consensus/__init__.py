"""Certified distributed averaging for ROS 2.

The names in ``__all__``, here and in `ratio_consensus.live`, are the public API
(docs/reference/api.md). Every other module is private. The names load on first use, so a process
pays only for its needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .version import VERSION

if TYPE_CHECKING:
    from .errors import RatioConsensusError, ScenarioError, SessionOverError
    from .importing.from_python import make_scenario
    from .result import AgentResult, Result
    from .scenario.model import Scenario
    from .scenario.reader import load_scenario
    from .simulation.programs import simulate_program
    from .simulation.run import simulate
    from .simulation.steps import simulate_steps

__version__ = VERSION
__all__ = [
    "AgentResult",
    "RatioConsensusError",
    "Result",
    "Scenario",
    "ScenarioError",
    "SessionOverError",
    "load_scenario",
    "make_scenario",
    "simulate",
    "simulate_program",
    "simulate_steps",
]

_HOMES = {
    "AgentResult": "result",
    "RatioConsensusError": "errors",
    "Result": "result",
    "Scenario": "scenario.model",
    "ScenarioError": "errors",
    "SessionOverError": "errors",
    "load_scenario": "scenario.reader",
    "make_scenario": "importing.from_python",
    "simulate": "simulation.run",
    "simulate_program": "simulation.programs",
    "simulate_steps": "simulation.steps",
}


def __getattr__(name: str) -> object:
    if name == "live":  # It needs ROS, so it isn't in `__all__`.
        return import_module(".live", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
