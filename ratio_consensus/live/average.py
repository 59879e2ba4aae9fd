"""`LiveAverage`: an agent that runs timed rounds inside the user's own node."""

from __future__ import annotations

import math
import traceback
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from threading import Event, Thread, current_thread, main_thread
from typing import TYPE_CHECKING

from ..agent.local_settings import read_neighbours, spec_from_settings
from ..agent.machine import ERROR
from ..agent.open.machine import OpenMachine
from ..agent.open.reports import OpenOutcome
from ..agent.reports import Outcome
from ..errors import ScenarioError
from ..observing.fields import round_fields
from ..protocol.statistics import ROTATION
from ..result import as_vector
from ..settings import DEFAULTS
from ..stepping.round import Round
from ..wire.names import DEFAULT_NAMESPACE, check_namespace

if TYPE_CHECKING:
    from rclpy.node import Node

#: The seconds that `close` waits for the agent to be free, and then for it to leave.
_HELD_UP = 1.0
_LONGEST_CLOSE = 15.0


class LiveAverage:
    """One agent of a live fleet, running on `node` while the node spins, until it is closed.

    The agent is counted once `set_value` has been called. If values are lists, `size` is their
    length. `settings` are an agent's other parameters (docs/reference/parameters.md). Bad settings
    raise `ScenarioError`, and so does a name that another agent of this fleet is using in this
    process.
    """

    def __init__(
        self,
        node: Node,
        *,
        name: str,
        neighbours: Iterable[str] | None = None,
        tolerance: float | None = None,
        interval: float = 1.0,
        size: int | None = None,
        on_round: Callable[[Round], object] | None = None,
        namespace: str = DEFAULT_NAMESPACE,
        **settings: object,
    ) -> None:
        # The rest of this package runs without ROS.
        from ..ros.agent.fleet_node import fleet_node
        from ..ros.agent.live_topics import AverageTopics
        from ..ros.agent.node import AgentNode, new_machine
        from ..ros.agent.parts import Callback

        local: dict[str, object] = {
            "name": name,
            "interval": interval,
            "value": 0.0 if size is None else [0.0] * size,
        }
        if size is None and settings.get("statistic") == ROTATION:
            local["value"] = [0.0] * 4
        settings["tolerance"] = tolerance
        # None is accepted for a setting whose default is None, zero or empty, such as max_age, and
        # means that default.
        settings = {k: v for k, v in settings.items() if v is not None or DEFAULTS.get(k, True)}
        if neighbours is not None or str(settings.get("membership")).strip().lower() != "open":
            local["neighbours"] = _listed(() if neighbours is None else neighbours)
        spec = spec_from_settings({**local, **settings}, "LiveAverage")
        if spec.settings["use_initial_values"] and "value" not in settings:
            raise ScenarioError("LiveAverage: use_initial_values needs a value")
        if size is not None and (not spec.is_list or len(spec.value) != size):
            raise ScenarioError(f"LiveAverage: value must be a list whose size is {size}")
        namespace = check_namespace(namespace)
        #: The last round that was decided, or None.
        self.latest: Round | None = None
        self._on_round = on_round
        self._fleet = fleet_node(node, spec, namespace)
        try:
            self._agent = AgentNode(
                node,
                new_machine(spec),
                namespace,
                sinks=[AverageTopics, partial(Callback, self._on_outcome)],
                fleet_node=self._fleet,
            )
        except BaseException:
            if self._fleet:
                self._fleet.close()
            raise

    def __enter__(self) -> LiveAverage:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Leave the fleet and free the name. It may be repeated.

        Any thread, callback or signal handler may call it.
        """
        if current_thread() is not main_thread():
            self._close()
            return
        # A signal handler may have interrupted this thread while it held a lock, of ours or of
        # rclpy's. So another thread closes, and if that is held up, it does so after the handler.
        is_free = Event()

        def close_when_free() -> None:
            self._agent.call(lambda _: None)
            is_free.set()
            self._close()

        try:
            (closer := Thread(target=close_when_free, name="LiveAverage.close")).start()
        except RuntimeError:  # Python is exiting, and starts no more threads.
            self._close()
        else:
            if is_free.wait(_HELD_UP):
                closer.join(_LONGEST_CLOSE)

    def set_value(self, value: float | Sequence[float], age: float = 0.0) -> bool:
        """Use `value`, which was measured `age` seconds ago, from the next round on.

        Return whether the value is accepted. A NaN or a wrong size logs a warning and returns
        False.
        """
        if not 0 <= age < math.inf:
            raise ScenarioError(f"LiveAverage: age must be 0 or more seconds, not {age!r}")
        return self._agent.offer(
            as_vector(value.tolist() if hasattr(value, "tolist") else value), age
        )

    def set_neighbours(self, neighbours: Iterable[str] | None) -> None:
        """Change the neighbours of an agent in an open fleet. With None, it picks its own."""
        machine = self._agent.machine
        if not isinstance(machine, OpenMachine):
            raise ScenarioError('LiveAverage: set_neighbours needs membership="open"')
        given = None if neighbours is None else _listed(neighbours)
        names = read_neighbours(given, machine.spec.name, "LiveAverage")
        self._agent.call(machine.set_neighbours, names)

    def _close(self) -> None:
        self._agent.close()
        if self._fleet:
            self._fleet.close()

    def _on_outcome(self, outcome: Outcome | OpenOutcome) -> None:
        self.latest = Round(outcome.round, **round_fields(outcome))
        if self._on_round is not None:
            try:
                self._on_round(self.latest)
            except Exception:
                # Raising would end the spin, and so stop the rounds of the whole fleet.
                self._agent.log(ERROR, f"on_round raised an exception:\n{traceback.format_exc()}")


def _listed(neighbours: Iterable[str]) -> str | list[str]:
    return neighbours if isinstance(neighbours, str) else list(neighbours)
