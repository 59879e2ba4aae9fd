"""The calls that a user's program makes, which are the same on a robot and in the simulator."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from numbers import Real
from threading import Lock
from typing import Any, TypeVar

from ...errors import ArgumentError, RatioConsensusError, SessionOverError, UsageError, WireError
from ...wire.data import pack_data, unpack_data
from .machine import ExchangeMachine

T = TypeVar("T")
#: This stands for data that wasn't given. None can't, because a program may send None.
_NO_DATA: Any = object()


class Link(ABC):
    """A program's link to its neighbours. docs/neighbours.md says how to use it.

    This class checks the arguments, and packs and unpacks the data. A subclass supplies the clock
    and the waiting, which are real on a robot and virtual in the simulator.
    """

    def __init__(self, machine: ExchangeMachine) -> None:
        self._machine, self._exchanging = machine, Lock()
        #: This agent's name, and the sorted names of the agents that it hears and sends to.
        self.name = machine.neighbourhood.name
        self.in_neighbours = machine.neighbourhood.in_neighbours
        self.out_neighbours = machine.neighbourhood.out_neighbours

    @property
    def number(self) -> int:
        """The number of the last exchange, counted from 1.

        A program that has restarted skips ahead to the number that its neighbours have reached.
        """
        return self._machine.number

    def exchange(
        self,
        data: Any = _NO_DATA,
        timeout: float | None = None,
        *,
        each: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]:
        """Send `data` to all out-neighbours, and wait for the data of the in-neighbours.

        To send each out-neighbour different data, give `each={name: data}` instead.

        Return each in-neighbour's data for this same exchange, in the order of their names. A
        neighbour is left out if it has finished, or if its data hasn't come in `timeout` seconds.
        """
        seconds, packed = _seconds(timeout, "timeout"), self._packed(data, each)
        # Only `with` takes the lock, because Ctrl-C just after `acquire` would leave it held.
        if self._exchanging.locked():
            raise UsageError("another exchange is under way; take one exchange at a time")
        with self._exchanging:
            self._check_session()
            try:
                arrived = self._wait(
                    partial(self._machine.begin, packed, seconds), self._machine.end
                )
            except BaseException:  # The data may have gone out, so the exchange is used up.
                with suppress(Exception):
                    self._call(self._machine.end)
                raise
        self._check_session()
        return _unpacked(arrived)

    def send(self, data: Any) -> None:
        """Send `data` to all out-neighbours, without waiting. They read it with `latest`."""
        self._call(self._machine.send, pack_data(data))
        self._check_session()

    def latest(self, max_age: float | None = None) -> dict[str, Any]:
        """Return the newest data that has come from each in-neighbour's `send`, without waiting.

        Data that was sent more than `max_age` seconds ago is left out.
        """
        arrived = self._call(self._machine.latest, _seconds(max_age, "max_age"))
        self._check_session()
        return _unpacked(arrived)

    def sleep(self, seconds: float) -> None:
        """Wait for `seconds`, which are virtual in the simulator."""
        if (checked := _seconds(seconds, "the time to sleep")) == math.inf:
            raise ArgumentError(f"the time to sleep must be finite, not {seconds!r}")
        self._sleep(checked)

    @abstractmethod
    def now(self) -> float:
        """Return the seconds since the link was opened, or since the simulation began."""

    @abstractmethod
    def _call(self, action: Callable[..., T], *arguments: Any) -> T:
        """Return `action(*arguments, now)`, after sending the packets that this has made."""

    @abstractmethod
    def _wait(self, begin: Callable[[float], object], end: Callable[[float], T]) -> T:
        """Call `begin(now)`. Once the machine is no longer waiting, return `end(now)`."""

    @abstractmethod
    def _sleep(self, seconds: float) -> None:
        """Return after `seconds`."""

    def _check_session(self) -> None:
        """Tell the program if its session is over, or if it may be mixed with another."""
        if (name := self._machine.ended_by) is not None:
            label = self._machine.neighbourhood.label
            raise SessionOverError(
                f"Neighbours: the session {label!r} is over, because {name!r} has left it without "
                "this robot. Close the link, and go on with the next session"
            )
        while (text := self._machine.take_caution()) is not None:
            warnings.warn(text, RuntimeWarning, stacklevel=3)

    def _packed(self, data: Any, each: Mapping[str, Any] | None) -> dict[str, bytes]:
        """Return the bytes to send to each out-neighbour."""
        if (data is _NO_DATA) == (each is None):
            raise ArgumentError("exchange takes either data for all, or each={name: data}")
        if each is None:
            return dict.fromkeys(self.out_neighbours, pack_data(data))
        if not isinstance(each, Mapping):
            raise ArgumentError(f"each must be a dict by name, not a {type(each).__name__}")
        if (names := tuple(sorted(map(str, each)))) != self.out_neighbours:
            raise ArgumentError(
                f"each has data for {list(names)}, but the out-neighbours are "
                f"{list(self.out_neighbours)}; give None to one that you have nothing for"
            )
        return {str(name): pack_data(own) for name, own in each.items()}


def _unpacked(arrived: Mapping[str, bytes]) -> dict[str, Any]:
    found = {}
    for name, packed in arrived.items():
        try:
            found[name] = unpack_data(packed)
        except WireError as error:
            raise RatioConsensusError(f"the message from {name!r} was refused: {error}") from None
    return found


def _seconds(given: object, what: str) -> float:
    """Check a span of time, which errors call `what`. None means no limit."""
    if given is None:
        return math.inf
    if isinstance(given, bool) or not isinstance(given, Real) or not float(given) >= 0:
        raise ArgumentError(f"{what} must be 0 or more seconds, not {given!r}")
    return float(given)
