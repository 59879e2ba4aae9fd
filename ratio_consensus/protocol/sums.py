"""Running sums: moving mass over edges that lose, repeat and reorder (arXiv 1109.6392).

An agent doesn't store the mass that it holds. It computes it, without rounding, as its input plus
the totals that it has received minus the totals that it has sent. The sender subtracts exactly the
total that the receiver adds. So rounding in the totals can't create or lose mass.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from math import fsum
from operator import neg

from .certificate import Vector
from .config import AgentConfig
from .core import Core, add_exactly, initial_mass
from .messages import Decision, Message, Sums, Total

#: A total has about 106 bits. A weight below this fraction of the totals sent is only their
#: rounding error, and counts as zero.
DUST = 2.0**-90


class SumsCore(Core):
    """What both mixings of `robust` share: keeping the totals, and passing on the decision."""

    __slots__ = ("_initial", "_latest", "_nothing", "_sent")

    def __init__(self, config: AgentConfig, value: Vector, weight: float) -> None:
        super().__init__(config, len(value))
        self._initial = initial_mass(value, weight)
        zero = (0.0,) * len(self._initial)
        self._nothing: Total = (zero, zero)
        self._sent = dict.fromkeys(config.shares, self._nothing)
        self._latest: dict[str, Sums] = {}

    @property
    def mass(self) -> Vector:
        """The mass that the agent holds now."""
        return self._balance(self._taken(), self._sent)

    def send(self) -> Sequence[tuple[str, Message]]:
        """Send mass, or repeat the decision. The driver stops once the decision has arrived."""
        if self.decision is not None:
            decision = Decision(self.decision)
            return [(target, decision) for target in self._sent]
        self.iteration += 1
        return self._move()

    def receive(self, source: str, message: Message) -> None:
        """Adopt a decision, or keep the newest totals of the edge."""
        if self.decision is not None:
            return
        if isinstance(message, Decision):
            self.decide(message.interval)
            return
        assert isinstance(message, Sums)
        latest = self._latest.get(source)
        if latest is None or message.sequence > latest.sequence:
            self._latest[source] = message

    @abstractmethod
    def _move(self) -> list[tuple[str, Sums]]:
        """Raise the totals sent, and return a message for every out-neighbour."""

    def _taken(self) -> list[Total]:
        return [message.total for message in self._latest.values()]

    def _terms(self, credits: Iterable[Total], debits: Iterable[Total]) -> list[Vector]:
        terms = [self._initial]
        for total in credits:
            terms += total
        last = self._nothing
        negated: list[Vector] = []
        for total in debits:
            if total is not last:
                last = total
                negated = [tuple(map(neg, half)) for half in total]
            terms += negated
        return terms

    def _balance(self, credits: Iterable[Total], debits: Mapping[str, Total]) -> Vector:
        """Return input + credits - debits, correctly rounded, or zero if it is below `DUST`."""
        mass = tuple(map(fsum, zip(*self._terms(credits, debits.values()))))
        return self._nothing[0] if mass[0] <= DUST * turnover(debits) else mass

    def _hand_over(self, target: str) -> None:
        """Send all that the agent holds to one out-neighbour."""
        others = (total for name, total in self._sent.items() if name != target)
        self._sent[target] = add_exactly(self._terms(self._taken(), others))


def turnover(totals: Mapping[str, Total]) -> float:
    """Return the sum of the weights in `totals`. Their rounding error is proportional to it."""
    return fsum([total[0][0] for total in totals.values()])
