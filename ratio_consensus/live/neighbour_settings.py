"""Checking the keyword arguments of `Neighbours`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import ScenarioError
from ..neighbours.neighbourhood import Neighbourhood, neighbourhood_in
from ..parsing import fields
from ..settings import NETWORK_KEYS, TABLE, Settings, as_node, read_network
from ..simulation.scenarios import as_scenario
from ..simulation.seeds import as_seed

_ORIGIN = "Neighbours"
_LISTS = ("neighbours", "in_neighbours", "out_neighbours")
_KEYS = ("name", *_LISTS, *NETWORK_KEYS, "timeout")


def read_settings(
    given: Mapping[str, object], scenario: Any, seed: Any
) -> tuple[Neighbourhood, Settings]:
    """Return an agent's neighbours, and the settings that say how to reach them.

    A setting whose value is None counts as not given.
    """
    settings = {key: _read(key, each) for key, each in given.items() if each is not None}
    if "name" not in settings:
        raise _error("it needs a name")
    if (scenario is None) != bool(settings.keys() & _LISTS):
        raise _error("give either neighbours (or in_neighbours and out_neighbours), or a scenario")
    if scenario is not None:
        found = _from_scenario(settings["name"], scenario, seed)
    else:
        found = replace(_from_lists(settings), seed=as_seed(seed))
    timeout = settings.get("timeout", found.timeout)
    network = {key: as_node(settings[key], _ORIGIN) for key in NETWORK_KEYS if key in settings}
    return replace(found, timeout=timeout), read_network(network)


def _read(key: str, value: object) -> Any:
    if key not in _KEYS:
        raise _error(f"it has no setting {key!r}; {fields.suggestion(key, _KEYS)}")
    if key not in _LISTS:
        return TABLE[key].kind.read(as_node(value, _ORIGIN), key)
    if isinstance(value, Iterable) and not isinstance(value, str):
        value = list(value)
    if isinstance(value, str) and value.strip().lower() == "auto":
        raise _error(
            f"{key} can't be \"auto\", because a link doesn't discover its neighbours. List their "
            "names, or give a scenario. For a value from all robots in reach, use LiveAverage"
        )
    return TABLE["in_neighbours"].kind.read(as_node(value, _ORIGIN), key)


def _from_lists(settings: Mapping[str, Any]) -> Neighbourhood:
    name = settings["name"]
    (both, ins, outs) = (settings.get(key, ()) for key in _LISTS)
    if name in (*both, *ins, *outs):
        raise _error(f"{name!r} can't be its own neighbour")
    return Neighbourhood(name, tuple(sorted({*both, *ins})), tuple(sorted({*both, *outs})))


def _from_scenario(name: str, source: Any, seed: Any) -> Neighbourhood:
    scenario = as_scenario(source, _ORIGIN)
    if name not in scenario.agents:
        hint = fields.suggestion(name, scenario.agents)
        raise _error(f"the scenario has no agent {name!r}; {hint}")
    return neighbourhood_in(scenario, name, scenario.seed_in_use(as_seed(seed)))


def _error(cause: str) -> ScenarioError:
    return ScenarioError(f"{_ORIGIN}: {cause}")
