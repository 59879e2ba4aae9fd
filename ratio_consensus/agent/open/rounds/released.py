"""Sharing rounds with agents that read only wire layout 3.

Such an agent knows nothing of waves. It sends its rows up the tree that the link-state records
give, and when that fails it floods them, and one of its kind decides. So a group with one keeps to
that tree, and takes a flood for a wave that outranks its own and has no leader here.
"""

from __future__ import annotations

import math

from ....protocol.agreement import NO_BALLOT, Ballot
from ....protocol.view import View
from ...ids import agent_id
from ..messages import Route, Rows
from .tree import Tree

#: The ballot that stands for a flood.
FLOOD = Ballot(2**20, 0)


def route_of(message: Rows) -> Route:
    """Return a message's route, or what stands for one in wire layout 3."""
    return message.route or Route(FLOOD if message.is_wave else NO_BALLOT, math.inf)


def is_mixed(view: View) -> bool:
    """Whether the group has an agent that reads only wire layout 3."""
    return len(view.wave_readers) < len(view.incarnations)


def take_tree_of(view: View, name: str, tree: Tree) -> list[str]:
    """Put the agent `name` into the view's tree. Return the ids of its children there."""
    tree.join(Ballot(0, view.incarnations[view.graph.centre]))
    if (parent := view.parents.get(name)) is not None:
        tree.offer(agent_id(parent), 0.0)
    return [agent_id(child) for child, above in view.parents.items() if above == name]
