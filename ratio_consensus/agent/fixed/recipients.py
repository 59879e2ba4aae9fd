"""Which neighbours need a `robust` round's packets, and which packets can't wait for a tick.

A decision is sent at once. With `mixing: tree`, so is the total of a finished subtree, and only the
parent needs it. The tree's other edges only tell a neighbour that the round has begun. So once that
neighbour is in the round, such an edge *rests*: it carries only an occasional packet.
"""

from __future__ import annotations

from ...protocol.config import AgentConfig
from ...protocol.messages import Decision, Sums
from ...scenario.model import Edge
from ..spec import AgentSpec

#: A resting edge still carries a packet after this many seconds, so that it meets its QoS deadline.
_LONGEST_REST = 0.25


class Recipients:
    """One agent's out-neighbours in one round. `tick` is the seconds between its iterations."""

    def __init__(self, spec: AgentSpec, config: AgentConfig, tick: float) -> None:
        self._spec = spec
        self._route = config.route
        self._tick = tick
        self._present: set[str] = set()
        self._decided: set[str] = set()
        self._unfinished = set(config.route.children if config.route else ())
        self._has_told_subtree = self._has_told_decision = False

    def hear(self, source: str, message: Sums | Decision) -> None:
        """Note a message of this round."""
        self._present.add(source)
        if isinstance(message, Decision):
            self._decided.add(source)
        elif message.depth == 0:
            self._unfinished.discard(source)

    def has_news(self, is_decided: bool) -> bool:
        """Whether an iteration now would send something that a neighbour is waiting for."""
        if is_decided:
            return not self._has_told_decision
        return self._route is not None and not self._unfinished and not self._has_told_subtree

    def note_iteration(self, is_decided: bool) -> None:
        """Note that an iteration has begun.

        The centre of a tree has no parent to tell. Its finished subtree stays news until it has
        decided.
        """
        self._has_told_decision = is_decided
        has_parent = self._route is not None and self._route.parent is not None
        self._has_told_subtree = has_parent and not self._unfinished

    def needs(self, target: str, message: Sums | Decision) -> bool:
        """Whether to send this iteration's message to `target`."""
        route = self._route
        edge = self._spec.outputs[target]
        if _is_emulated(edge):
            # Emulated delays and outages are counted in messages, so none may be skipped.
            return True
        if isinstance(message, Decision):
            return target not in self._decided
        if route is None or (target == route.parent and message.depth == 0):
            return True
        is_in_tree = target == route.parent or target in route.children
        # On a one-way edge, no reply would show that the target has entered the round.
        is_one_way = target not in self._spec.inputs
        if target not in self._present and (message.sequence == 1 or is_in_tree or is_one_way):
            return True
        rest = min(_LONGEST_REST, (edge.qos.deadline or 1) / 3)
        return message.sequence % max(1, int(rest / self._tick)) == 0


def _is_emulated(edge: Edge) -> bool:
    return bool(edge.max_delay or edge.loss or edge.duplicate or edge.outages)
