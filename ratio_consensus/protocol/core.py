"""What all cores have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import fsum

from .certificate import NO_WEIGHT, Interval, Vector
from .config import AgentConfig
from .messages import Message, Total


def add_exactly(masses: Sequence[Vector]) -> Total:
    """Add masses to about 106 bits. The result doesn't depend on their order."""
    rounded, remainder = [], []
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
        #: Iterations begun. It stands still once the agent has decided.
        self.iteration = 0
        self.epoch = 0
        #: The latest interval that this agent knows to hold the average, however wide.
        self.certified: Interval | None = None
        self.decision: Interval | None = None

    @property
    @abstractmethod
    def mass(self) -> Vector:
        """What the agent holds now."""

    @abstractmethod
    def send(self) -> Sequence[tuple[str, Message]]:
        """Begin an iteration. Return (target, message) for each of `shares` in order, or none."""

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
        """Return what `mass` adds to the extremes: its ratio, if it has one."""
        ratio = ratio_of(mass)
        return self.empty if ratio is None else Interval(ratio, ratio)


def initial_mass(value: Vector, weight: float) -> Vector:
    """Return the mass that an input puts into the network."""
    return (weight, *[weight * part for part in value])
