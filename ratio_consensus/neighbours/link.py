"""The calls that a user's program makes, which are the same on a robot and in the simulator."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from numbers import Real
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from ..agent.labels import label_digest
from ..errors import ArgumentError, RatioConsensusError, SessionOverError, UsageError, WireError
from ..wire.data import pack_data, unpack_data
from ..wire.packets import DATA_PER_PIECE, Kind
from .average_call import Average, layout_text, read_size, read_value
from .averaging import Averager, Terms
from .machine import ExchangeMachine, Traffic
from .rows import make_row
from .waits import Standing

T = TypeVar("T")
#: This stands for data that wasn't given. None can't, because a program may send None.
_NO_DATA: Any = object()


class Link(ABC):
    """A program's link to its neighbours. docs/reference/neighbours.md says how to use it.

    This class checks the arguments, and packs and unpacks the data. A subclass supplies the clock
    and the waiting, which are real on a robot and virtual in the simulator.
    """

    def __init__(self, machine: ExchangeMachine) -> None:
        self._machine = machine
        self._waiting = Lock()
        #: Whether the call that waits, or the last one, is `receive`. No neighbour depends on that.
        self._only_listens = False
        self._averager = Averager(machine.neighbourhood, machine.incarnation, _AveragePort(self))
        #: This agent's name, and the sorted names of the agents that it hears and sends to.
        self.name = machine.neighbourhood.name
        self.in_neighbours = machine.neighbourhood.in_neighbours
        self.out_neighbours = machine.neighbourhood.out_neighbours
        #: Its weight in the scenario. With no scenario, it is 1.
        self.weight = machine.neighbourhood.weight

    @cached_property
    def random(self) -> np.random.Generator:
        """This agent's own random numbers. The seed and the agent's name decide them."""
        if (seed := self._machine.neighbourhood.seed) is None:
            return np.random.default_rng()
        return np.random.default_rng([abs(seed), label_digest(self.name)])

    @property
    def traffic(self) -> Traffic:
        """The `messages` and the `bytes` that this link has sent so far."""
        return self._machine.traffic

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
        seconds = _seconds(timeout, "timeout")
        packed = self._packed(data, each)
        with self._taking_turn():
            arrived = self._wait(partial(self._machine.begin, packed, seconds), self._machine.end)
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

    def post(self, data: Any, to: str | None = None, reliable: bool = True) -> None:
        """Send one message to the out-neighbour `to`, or to all, without waiting.

        It arrives once and in order, and they read it with `receive`. Unless it is `reliable`, it
        is one packet, which the network may lose, delay, repeat or reorder.
        """
        if to is not None and str(to) not in self.out_neighbours:
            raise ArgumentError(
                f"to must be one of the out-neighbours {list(self.out_neighbours)}, not {to!r}"
            )
        packed = pack_data(data)
        if not reliable and len(packed) > DATA_PER_PIECE:
            raise ArgumentError(
                f"the data takes {len(packed):,} bytes, and an unreliable post must fit one frame, "
                f"which has room for {DATA_PER_PIECE}; post less, or leave out reliable=False"
            )
        targets = self.out_neighbours if to is None else (str(to),)
        if reliable:
            self._call(self._machine.post, Kind.POST, dict.fromkeys(targets, packed))
        else:
            self._call(self._machine.post_loose, packed, targets)
        self._check_session()

    def receive(self, timeout: float | None = 0) -> list[tuple[str, Any]]:
        """Return the posts that have come, as pairs of a name and its data, the oldest first.

        If there is none yet, wait up to `timeout` seconds for the first, or for ever with None.
        """
        if seconds := _seconds(timeout, "timeout"):
            with self._taking_turn(only_listens=True):
                posts = self._wait(partial(self._machine.listen, seconds), self._machine.collect)
        else:
            posts = self._call(self._machine.take_posts)
        self._check_session()
        return [(name, _unpacked_from(name, packed)) for name, packed in posts]

    def average(
        self, value: Any, tolerance: float = 0, weight: float = 1, timeout: float | None = None
    ) -> Average:
        """Return the weighted average of the values that all robots of the graph give to this call.

        It is exact, or with a `tolerance` it comes from ratio consensus. If a robot is dead, or the
        graph isn't strongly connected, it raises an error that names the robot.
        """
        tolerance = read_size(tolerance, "tolerance")
        weight = read_size(weight, "weight")
        seconds = _seconds(timeout, "timeout")
        vector, form = read_value(value, tolerance)
        terms = Terms(layout_text(form), tolerance)
        with self._taking_turn():
            mean, bounds, iterations = self._averager.average(vector, weight, terms, seconds)
        return Average(
            value=form.restore(mean),
            lower=form.restore(bounds.lower),
            upper=form.restore(bounds.upper),
            iterations=iterations,
        )

    def log(self, /, **values: Any) -> None:
        """Record a row with this agent's name, the time and these values."""
        self._record(make_row(self.name, self.now(), values))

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

    @contextmanager
    def _taking_turn(self, only_listens: bool = False) -> Iterator[None]:
        """Refuse a second call that waits, and end the wait if the call is interrupted."""
        # Only `with` takes the lock, because Ctrl-C just after `acquire` would leave it held.
        if self._waiting.locked():
            raise UsageError("another call of the link is waiting; only one may wait at a time")
        with self._waiting:
            self._only_listens = only_listens
            try:
                yield
            except BaseException:
                with suppress(Exception):
                    self._call(self._machine.abandon)
                raise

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

    def _record(self, row: dict[str, Any]) -> None:
        self._call(self._machine.record, row)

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


class _AveragePort:
    """Gives an `Averager` the calls that it needs of a link."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._machine = link._machine

    def now(self) -> float:
        return self._link.now()

    def post(self, messages: Mapping[str, bytes]) -> None:
        if messages:
            self._link._call(self._machine.post, Kind.AVERAGE, messages)

    def wait(
        self, awaited: Collection[str], known: Mapping[str, Standing], timeout: float, dead: float
    ) -> tuple[list[tuple[str, bytes]], dict[str, Standing]]:
        begin = partial(self._machine.listen_for_average, awaited, known, timeout, dead)
        news = self._link._wait(begin, self._machine.collect_average)
        self._link._check_session()
        return news


def _unpacked(arrived: Mapping[str, bytes]) -> dict[str, Any]:
    return {name: _unpacked_from(name, packed) for name, packed in arrived.items()}


def _unpacked_from(name: str, packed: bytes) -> Any:
    try:
        return unpack_data(packed)
    except WireError as error:
        raise RatioConsensusError(f"the message from {name!r} was refused: {error}") from None


def _seconds(given: object, what: str) -> float:
    """Check a span of time, which errors call `what`. None means no limit."""
    if given is None:
        return math.inf
    if isinstance(given, bool) or not isinstance(given, Real) or not float(given) >= 0:
        raise ArgumentError(f"{what} must be 0 or more seconds, not {given!r}")
    return float(given)
