"""What a program can wait for, and when each wait ends. A program has one wait at a time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ..agent.machine import LONG_SILENCE
from ..wire.packets import Header
from .neighbour import Neighbour
from .partner import Life
from .posts import Arrivals


class Wait(ABC):
    """One call that waits. The machine shows it each neighbour that has changed, or that is due."""

    def __init__(self, title: str, awaited: Iterable[str], timeout: float, now: float) -> None:
        #: What the log calls it.
        self.title = title
        #: The neighbours that it still waits for. They are asked whether they are alive.
        self.awaited = set(awaited)
        self.began = now
        self.timeout = timeout
        #: When to warn that it still waits.
        self.warn_at = now + LONG_SILENCE

    @property
    @abstractmethod
    def is_over(self) -> bool:
        """Whether the call can return."""

    @property
    def due(self) -> float:
        """When `advance` is next needed."""
        return self.warn_at if self.awaited else math.inf

    def advance(self, now: float) -> None:  # noqa: B027
        """Let time pass."""

    @abstractmethod
    def watch(self, neighbour: Neighbour, now: float) -> float:
        """Look at a neighbour. Return when to look again, if nothing comes from it."""


class ExchangeWait(Wait):
    """An exchange, which waits for each neighbour by itself. `warn` takes a line for the log."""

    def __init__(
        self,
        number: int,
        data: Mapping[str, bytes],
        names: Iterable[str],
        timeout: float,
        now: float,
        warn: Callable[[str], object],
    ) -> None:
        super().__init__(f"exchange {number}", names, timeout, now)
        self._number = number
        #: This agent's data for each out-neighbour.
        self.data = data
        self._warn = warn
        #: The seconds for which others have held up each neighbour, as far as it has said so.
        self._excuses: dict[str, float] = {}
        #: Whether a neighbour that isn't dead has been too late.
        self.has_timed_out = False

    @property
    def is_over(self) -> bool:
        """Whether it waits for nobody any more."""
        return not self.awaited

    def hear(self, name: str, header: Header) -> None:
        """Take note of how long a partner has had to wait, unless it is past this exchange.

        So a robot that is behind its neighbours waits less than they do, and catches up.
        """
        if header.wants <= self._number:
            self._excuses[name] = max(self._excuses.get(name, 0.0), header.waited)

    def watch(self, neighbour: Neighbour, now: float) -> float:
        """Stop waiting for a neighbour that has given its data, is dead, or is too late."""
        name = neighbour.place.name
        if name in self.awaited and neighbour.holds_up(self._number):
            dead_at = neighbour.partner.dead_at(self.timeout)
            # The time that the neighbour has had to wait for others doesn't count, up to one more
            # time-out. Otherwise one dead robot would make all its neighbours late for theirs.
            late_at = self.began + self.timeout + min(self._excuses.get(name, 0.0), self.timeout)
            if now < min(dead_at, late_at):
                return min(dead_at, late_at)
            if now >= dead_at:
                self._give_up(neighbour, now)
            else:
                self.has_timed_out = True
        self.awaited.discard(name)
        return math.inf

    def _give_up(self, neighbour: Neighbour, now: float) -> None:
        if neighbour.partner.silence.is_given_up:
            return
        neighbour.partner.silence.is_given_up = True
        why = "doesn't answer, so exchanges don't wait for it until it does"
        if neighbour.partner.life == Life.APART:
            why = f"{neighbour.explain(now)}, so exchanges don't wait for it"
        self._warn(f"{neighbour.place.name!r} {why}")


class PostWait(Wait):
    """A wait for the first post from anyone. It is normal for that to take long."""

    def __init__(self, arrivals: Arrivals, timeout: float, now: float) -> None:
        super().__init__("receive", (), timeout, now)
        self._arrivals = arrivals
        self._is_cut_short = not timeout

    @property
    def is_over(self) -> bool:
        """Whether a post has come, or the time is up."""
        return self._is_cut_short or bool(self._arrivals.posts)

    @property
    def due(self) -> float:
        """When `advance` is next needed."""
        return min(super().due, self.began + self.timeout)

    def advance(self, now: float) -> None:
        """Notice when the time is up."""
        self._is_cut_short |= now >= self.began + self.timeout

    def watch(self, neighbour: Neighbour, now: float) -> float:
        """Do nothing, because no single neighbour matters."""
        return math.inf


class Standing(NamedTuple):
    """What an average must know of a neighbour."""

    #: The partner's number, or 0 if there is none.
    incarnation: int
    #: Whether no further message can come from it.
    is_lost: bool
    #: Whether it has been silent for longer than chance explains, and for too long to wait on.
    is_silent: bool
    is_dead: bool
    #: The words that say so.
    why: str


class AverageWait(PostWait):
    """A wait for the messages of an average, which also ends when a neighbour's standing changes.

    `known` is what the caller knows so far. A partner that is silent for `dead` seconds is dead.
    """

    def __init__(
        self,
        arrivals: Arrivals,
        awaited: Iterable[str],
        known: Mapping[str, Standing],
        timeout: float,
        dead: float,
        now: float,
    ) -> None:
        super().__init__(arrivals, timeout, now)
        self.title = "an average"
        self.awaited = set(awaited)
        self._known = known
        self._dead = dead

    def watch(self, neighbour: Neighbour, now: float) -> float:
        """End the wait if the neighbour has been met or replaced, or is awaited in vain."""
        name = neighbour.place.name
        if name in self._known and self._known[name].incarnation != neighbour.partner.incarnation:
            self._is_cut_short = True
        if name not in self.awaited:
            return math.inf
        dead_at = self._dead_at(neighbour)
        self._is_cut_short |= now >= dead_at or neighbour.why_lost() is not None
        return math.inf if self._is_cut_short else dead_at

    def standing(self, neighbour: Neighbour, now: float) -> Standing:
        """Return how things stand with a neighbour."""
        why_lost = neighbour.why_lost()
        return Standing(
            incarnation=neighbour.partner.incarnation,
            is_lost=why_lost is not None,
            is_silent=now >= neighbour.partner.dead_at(0.0) or not neighbour.partner.incarnation,
            is_dead=now >= self._dead_at(neighbour),
            why=why_lost or neighbour.explain(now),
        )

    def _dead_at(self, neighbour: Neighbour) -> float:
        # A neighbour that has never been met isn't dead, since it may yet be switched on.
        return neighbour.partner.dead_at(self._dead) if neighbour.partner.incarnation else math.inf
