"""What all cores have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import fsum

from .certificate import NO_WEIGHT, Interval, Vector
from .config import AgentConfig
from .messages import Message, Total


def add_exactly(masses: Sequence[Vector]) -> Total:
    """Add masses with about 106 bits of precision. The result doesn't depend on their order."""
    rounded = []
    remainder = []
    for column in zip(*masses):
        head = fsum(column)
        rounded.append(head)
        remainder.append(fsum((*column, -head)))
    return tuple(rounded), tuple(remainder)


def ratio_of(mass: Vector) -> Vector | None:
    """Return numerator over denominator, or None for a mass with no weight."""
    weight = mass[0]
    # Adding 0.0 turns -0.0 into 0.0. Otherwise max and min could give agents different bits.
    return tuple([part / weight + 0.0 for part in mass[1:]]) if weight > NO_WEIGHT else None


class Core(ABC):
    """One agent in one run of a protocol."""

    __slots__ = ("certified", "config", "decision", "empty", "epoch", "iteration")

    def __init__(self, config: AgentConfig, size: int) -> None:
        self.config = config
        self.empty = Interval.empty(size)
        #: The number of iterations begun. It stops growing once the agent has decided.
        self.iteration = 0
        self.epoch = 0
        #: The latest interval that this agent knows to hold the average. It may still be wider than
        #: the tolerance allows.
        self.certified: Interval | None = None
        self.decision: Interval | None = None

    @property
    @abstractmethod
    def mass(self) -> Vector:
        """The mass that the agent holds now."""

    @abstractmethod
    def send(self) -> Sequence[tuple[str, Message]]:
        """Begin an iteration.

        Return a (target, message) pair for each out-neighbour, in the order of `config.shares`. The
        list is empty if the agent has stopped sending.
        """

    @abstractmethod
    def receive(self, source: str, message: Message) -> None:
        """Take a message from an in-neighbour."""

    @abstractmethod
    def settle(self) -> None:
        """End the iteration. This may set `decision`."""

    def decide(self, interval: Interval) -> None:
        """Stop with `interval`. A decision is never changed."""
        if self.decision is None:
            self.decision = self.certified = interval

    def _offer(self, mass: Vector) -> Interval:
        """Return the interval that holds only the ratio of `mass`. It is empty if there is none."""
        ratio = ratio_of(mass)
        return self.empty if ratio is None else Interval(ratio, ratio)


def initial_mass(value: Vector, weight: float) -> Vector:
    """Return the mass that an input puts into the network."""
    return (weight, *[weight * part for part in value])
