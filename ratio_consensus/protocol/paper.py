"""Algorithm 1 of Prakash et al. (arXiv 1704.08297), with the corrections in docs/design/paper.md.

Iterations are grouped into *blocks* of 1 + max_delay, which is long enough for any message to cross
its edge. Blocks are grouped into *epochs* of diameter + 1, which is long enough for the extremes to
cross the graph. An epoch starts from each agent's last max_delay + 1 ratios. Every share still in
flight was split from one of those states. So the extremes bound the ratio of all the mass, and
therefore the average.

The driver must deliver a share sent at iteration k before `settle` ends iteration k + max_delay.
"""

from __future__ import annotations

from collections import deque
from functools import reduce

from .certificate import Interval, Vector
from .config import AgentConfig
from .core import Core, add_exactly, initial_mass
from .messages import Message, Share


class PaperCore(Core):
    """An agent of the `paper` protocol."""

    __slots__ = ("_extremes", "_heard", "_mass", "_recent", "_terms")

    def __init__(self, config: AgentConfig, value: Vector, weight: float) -> None:
        super().__init__(config, len(value))
        self._mass = initial_mass(value, weight)
        # The next state is the exact sum of these terms, so rounding neither creates nor loses
        # mass.
        self._terms = [self._mass]
        self._recent = deque([self._mass], maxlen=config.rules.max_delay + 1)
        self._extremes = self._heard = self._offer(self._mass)

    @property
    def mass(self) -> Vector:
        """The paper's y(k) and x(k)."""
        return self._mass

    def send(self) -> list[tuple[str, Share]]:
        """Split off one share of the mass for each out-neighbour."""
        if self.decision is not None:
            return []
        shares = []
        for target, fraction in self.config.shares.items():
            mass = tuple([fraction * part for part in self._mass])
            self._terms.append(tuple([-part for part in mass]))
            shares.append((target, Share(self.iteration, self.epoch, mass, self._extremes)))
        self.iteration += 1
        return shares

    def receive(self, source: str, message: Message) -> None:
        """Add a share's mass. Use its extremes only if they belong to the current epoch."""
        assert isinstance(message, Share)
        self._terms.append(message.mass)
        if message.epoch == self.epoch:
            self._heard = self._heard.hull(message.extremes)

    def settle(self) -> None:
        """Add up the shares that arrived.

        At the end of a block, update the extremes. At the end of an epoch, decide if they are close
        enough, or else begin the next epoch.
        """
        if self.decision is not None:
            return
        self._terms = list(add_exactly(self._terms))
        self._mass = self._terms[0]
        self._recent.append(self._mass)
        blocks, within_block = divmod(self.iteration, 1 + self.config.rules.max_delay)
        if within_block:
            return
        self._extremes = self._heard
        if blocks % (self.config.diameter + 1):
            return
        self.certified = self._extremes
        if self._extremes.width < self.config.rules.tolerance:
            self.decide(self._extremes)
        else:
            self.epoch += 1
            self._extremes = self._heard = reduce(Interval.hull, map(self._offer, self._recent))
