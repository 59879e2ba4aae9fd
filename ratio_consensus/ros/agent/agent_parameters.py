"""Finding an agent's ROS parameters, although the node's name depends on one of them."""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import ScenarioError
from ...middleware.ros_arguments import sections, value_of
from ...settings import AGENT_KEYS
from ...wire.names import agent_id
from ..runtime.parameters import Overrides

#: The node's name until the agent's name is known. Parameters under this name apply to any agent.
_NAMELESS = "agent"


def agent_overrides(ros_args: Sequence[str], namespace: str, name: str | None = None) -> Overrides:
    """Return the parameters for the agent `name`, or for the agent that they themselves name."""
    nameless = Overrides(ros_args, _NAMELESS, namespace)

    def of(agent: object) -> Overrides:
        return Overrides(ros_args, agent_id(str(agent)), namespace, [nameless.full_name])

    if name is not None:
        return of(name)
    named = nameless.peek(["name"]).get("name")
    if named is None:
        # `ros2 param dump` writes an agent's parameters under its node's name. So look for sections
        # whose `name` leads to a node that the section applies to.
        offers = [(each, value_of(each.values.get("name"), True)) for each in sections(ros_args)]
        offers = [(each, offer) for each, offer in offers if offer is not None]
        names = sorted({str(offer) for each, offer in offers if of(offer).reaches(each)})
        if len(names) > 1:
            raise ScenarioError(f"the parameters hold agents {names}; choose one with -p name:=")
        if not offers:
            return nameless
        named = names[0] if names else offers[0][1]
    overrides = of(named)
    overrides.refuse_misplaced(AGENT_KEYS)
    if str(own := overrides.peek(["name"]).get("name", named)) != str(named):
        raise ScenarioError(f"the parameters of {overrides.full_name} name it {own!r}")
    return overrides


def refuse_beside_scenario(overrides: Overrides) -> str | None:
    """Refuse parameters that the scenario sets, since they would be ignored.

    If they come from a file's wildcard section, they may be meant for other nodes. Then return a
    warning instead.
    """
    overrides.read(AGENT_KEYS)
    warning = None
    for section in overrides.sections:
        if keys := [key for key in AGENT_KEYS if key in section.values]:
            warning = f"the scenario sets {', '.join(keys)}, and a parameter can't change that"
            if section.file is None or not section.is_shared:
                raise ScenarioError(f"{warning}; edit the scenario, or use the command `agent`")
    return warning
