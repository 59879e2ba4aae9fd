"""What the state machine asks of any kind of rounds."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...protocol.certificate import Vector
from ...protocol.view import View
from ...result import AgentResult, as_value
from ..spec import AgentSpec
from .channels import Channels
from .latest_input import LatestInput
from .messages import NOWHERE, Place, RoundMessage
from .timing import Timing

#: The least seconds between a lone agent's rounds. With `interval: 0` it would loop for ever.
LEAST_LONE_INTERVAL = 0.001
TOO_LATE = "rounds take so long that their inputs are older than max_age when they end"


def lack(members: int, present: int, quorum: int) -> str | None:
    """Return why this many members give no result, or None if they are enough."""
    if members >= quorum:
        return None
    if present < quorum:
        return f"too few agents answer in time: {present}, and the quorum is {quorum}"
    return (
        f"{members} of this group's {present} agents {'has' if members == 1 else 'have'} "
        f"a fresh input, and the quorum is {quorum}"
    )


class Conclusion(NamedTuple):
    """How the last round ended, for the log. `cause` says why it had no value, if it had none."""

    view: int
    present: Mapping[str, int]
    members: Sequence[str]
    cause: str | None


class Rounds(ABC):
    """One incarnation's rounds. Their results, and the inputs put in, go to `emit`."""

    def __init__(
        self,
        spec: AgentSpec,
        channels: Channels,
        latest: LatestInput,
        timing: Timing,
        emit: Callable[[object], None],
    ) -> None:
        assert spec.pace.live is not None
        #: Its shared settings may change only while the rounds are stopped.
        self.spec = spec
        self._channels = channels
        self._latest = latest
        self._timing = timing
        self._emit = emit
        self._quorum = spec.pace.live.quorum
        #: The highest round ever entered, and when that was.
        self.number = 0
        self.entered_at = 0.0
        #: The highest round that a neighbour was in before this incarnation entered its first.
        self.inherited = 0
        #: What heartbeats say of the rounds.
        self.place = NOWHERE
        #: How the last round ended, and when the agent had entered it.
        self.conclusion: Conclusion | None = None
        self.concluded_round_began = -math.inf
        #: When `advance` is next needed.
        self.due = math.inf

    @abstractmethod
    def adopt(self, view: View | None, now: float) -> None:
        """Go on with the `view` that the link-state records give, if they give one."""

    @abstractmethod
    def stop(self, now: float) -> None:
        """Abandon any round under way, and take no part until the next `adopt`."""

    @abstractmethod
    def advance(self, now: float) -> None:
        """Do what is due."""

    @abstractmethod
    def receive(
        self, source: str, incarnation: int, message: RoundMessage, offset: float, now: float
    ) -> None:
        """Take a neighbour's message, whose times are `offset` behind this agent's clock."""

    @abstractmethod
    def awaited(self) -> Sequence[str] | None:
        """Return whom the round is waiting for, or None if none is under way."""

    def locate(self, source: str, incarnation: int, place: Place, now: float) -> None:
        """Learn from a neighbour's heartbeat which round it is in."""
        if not self.number:
            self.inherited = max(self.inherited, place.round)

    def values(self) -> Mapping[str, Vector]:
        """Return each member's input in the last round, if these rounds carry them."""
        return {}

    def excuse(self, seconds: float, now: float) -> None:  # noqa: B027
        """Learn that the agent itself was held up."""

    def _exact_result(self, value: Vector, held: Vector | None, now: float) -> AgentResult:
        """Return the result for `value`. Only the leader has `held` any mass at the end."""
        is_list = self.spec.is_list
        denominator, *numerators = held or (0.0,) * (len(value) + 1)
        shown, lower, upper = (as_value(value, is_list) for _ in range(3))
        numerator = as_value(tuple(numerators), is_list)
        seconds = now - self.entered_at
        return AgentResult(
            1, shown, lower, upper, shown if held else None, numerator, denominator, seconds
        )
