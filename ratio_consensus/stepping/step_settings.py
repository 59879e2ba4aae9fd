"""Checking `Lockstep`'s keyword arguments, and building its agent from them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping

from ..agent.labels import read_label
from ..agent.local_settings import spec_from_settings
from ..agent.spec import AgentSpec, reshaped
from ..errors import ScenarioError
from ..parsing import fields
from ..protocol.statistics import ROTATION
from ..protocol.view import MAX_VIEW
from ..settings import DEFAULTS, as_node

_ORIGIN = "Lockstep"
#: The settings that steps have no use for, with the reason.
_UNUSED = {
    "interval": "a step begins when it is called",
    "max_age": "a value counts in its own step and no other",
    "value": "each step is given its own",
    "use_initial_values": "each step is given its own value",
    "size": "the first step's value gives the shape",
}
#: The settings for which steps allow only one value.
_FIXED = {"membership": "open", "mixing": "tree", "protocol": "robust"}


def spec_for_steps(
    members: Iterable[str], session: object, given: Mapping[str, object]
) -> AgentSpec:
    """Return the spec of an agent that takes steps with `members`. None leaves a setting unset."""
    names = _names(members)
    settings = {key: _listed(each) for key, each in given.items() if each is not None}
    for key, reason in _UNUSED.items():
        if key in settings:
            raise _error(f"steps have no {key}: {reason}")
    for key, only in _FIXED.items():
        if str(settings.setdefault(key, only)).strip().lower() != only:
            raise _error(f"steps need {key} {only}, not {settings[key]!r}; leave it out")
    settings.setdefault("quorum", min(DEFAULTS["quorum"], len(names)))
    is_rotation = str(settings.get("statistic")).strip().lower() == ROTATION
    spec = spec_from_settings({**settings, "value": [0.0] * 4 if is_rotation else 0.0}, _ORIGIN)
    for name in (spec.name, *spec.inputs, *spec.outputs):
        if name not in names:
            what = "name" if name == spec.name else "neighbour"
            hint = fields.suggestion(name, names)
            raise _error(f"the {what} {name!r} isn't among the members; {hint}")
    if (quorum := spec.settings["quorum"]) > len(names):
        raise _error(f"the quorum, {quorum}, is above the number of members, {len(names)}")
    return reshaped(spec, 0, False).with_steps(names, read_label(session, _ORIGIN))


def _names(members: Iterable[str]) -> list[str]:
    items = as_node(_listed(members), _ORIGIN).items
    if items is None:
        raise _error(f"members must be a list of names, not {members!r}")
    names = list(map(fields.name, items))
    if not 0 < len(names) <= MAX_VIEW:
        raise _error(f"members must have 1 to {MAX_VIEW} names, not {len(names)}")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise _error(f"{name!r} is among the members more than once")
    return names


def _listed(given: object) -> object:
    is_many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return list(given) if is_many and not hasattr(given, "tolist") else given  # type: ignore[call-overload]


def _error(cause: str) -> ScenarioError:
    return ScenarioError(f"{_ORIGIN}: {cause}")
