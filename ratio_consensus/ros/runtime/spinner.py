"""Running one node's callbacks at a fraction of the executor's cost.

For each callback, rclpy's executor builds a task and a wait set of every entity. That would take
most of an agent's time. Here one wait set is kept for the subscriptions and timers, using the same
rclpy bindings. The executor only gets an occasional turn, for services, tasks and QoS events. The
bindings aren't public, so if they have changed, the executor does everything.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack, suppress
from time import monotonic
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node

#: The longest wait, in seconds. Python runs a signal's handler only once the wait has returned.
_LONGEST_WAIT = 0.25
#: Seconds between the executor's turns, when nothing is known to wait for it.
_IDLE_TURN = 2.0
#: The most callbacks in one turn of the executor, and the most messages taken from one subscription
#: after one wait.
_MOST_PER_TURN = 5
_MOST_TAKEN = 50
#: What a call raises if a binding is gone, or takes or returns something else.
_DIFFERENT = (ImportError, AttributeError, TypeError)


class _Executor(SingleThreadedExecutor):  # type: ignore[misc]
    """Calls `on_change` when it gets a task or is woken, as happens when entities change."""

    def __init__(self, node: Node, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        super().__init__(context=node.context)

    def wake(self) -> None:
        super().wake()
        self._on_change()

    def create_task(self, *arguments: Any, **options: Any) -> Any:
        task = super().create_task(*arguments, **options)
        self._on_change()
        return task


class _WaitSet:
    """A wait set of a node's present entities. It holds their handles, so none is freed in use."""

    def __init__(self, node: Node) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation

        with ExitStack() as held:
            subscriptions, self._guards, self.timers, services = (
                [entity for entity in list(entities) if _hold(held, entity)]
                for entities in (node.subscriptions, node.guards, node.timers, node.services)
            )
            sizes = (len(subscriptions), len(self._guards), len(self.timers), 0, len(services), 0)
            self._set = wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)
            held.callback(wait_set.destroy_when_not_in_use)
            self._by_pointer = {each.handle.pointer: each for each in subscriptions}
            self._additions = [
                *((wait_set.add_subscription, each.handle) for each in subscriptions),
                *((wait_set.add_guard_condition, each.handle) for each in self._guards),
                *((wait_set.add_timer, each.handle) for each in self.timers),
                *((wait_set.add_service, each.handle) for each in services),
            ]
            self.close = held.pop_all().close

    def wait(self, seconds: float) -> list[Any]:
        """Wait until anything is ready. Return the subscriptions that are."""
        wait_set = self._set
        wait_set.clear_entities()
        for add, handle in self._additions:
            add(handle)
        wait_set.wait(int(1e9 * seconds))
        return [self._by_pointer[each] for each in wait_set.get_ready_entities("subscription")]

    def triggered(self) -> list[Any]:
        """Return the guard conditions that the last wait found triggered."""
        ready = self._set.get_ready_entities("guard_condition") if self._guards else ()
        return [each for each in self._guards if each.handle.pointer in ready]

    def has_request(self) -> bool:
        """Whether the last wait found a request for a service."""
        return bool(self._set.get_ready_entities("service"))


def _hold(held: ExitStack, entity: Any) -> bool:
    if entity in getattr(entity.callback_group, "hidden", ()):  # `Entities` is destroying it.
        return False
    with suppress(InvalidHandle):
        held.enter_context(entity.handle)
        return True
    return False


class Spinner:
    """Spins `node`.

    Entities may come and go. One that another thread adds is served from the next wait on.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._wait_set: _WaitSet | None = None
        self._is_direct = self._is_stale = True
        self._next_turn = 0.0
        self._empty_wakes = 0
        self._had_turn = False
        self._executor = _Executor(node, self._on_change)
        self._executor.add_node(node)

    def spin_once(self, longest: float = _LONGEST_WAIT) -> bool:
        """Wait for work and do all that is ready. Return False if no message was waiting."""
        if not self._is_direct:
            return self._let_executor_run(longest, 1)
        now = monotonic()
        # Never two turns in a row: under load the executor would starve the subscriptions.
        self._had_turn = now >= self._next_turn and not self._had_turn
        if self._had_turn:
            self._next_turn = now + _IDLE_TURN
            self._let_executor_run(0, _MOST_PER_TURN)
            return True
        if now >= self._next_turn:
            longest = 0.0
        try:
            if self._is_stale or self._wait_set is None:
                self._let_go()
                self._is_stale = False
                self._wait_set = _WaitSet(self._node)
            wait_set = self._wait_set
            ready = wait_set.wait(longest)
            guards = wait_set.triggered()
            if wait_set.has_request():
                self._next_turn = 0.0
        except _DIFFERENT as error:
            return self._fall_back(error)
        for guard in guards:
            guard.callback()
        took = self._take(ready)
        fired = self._fire(wait_set.timers)
        is_empty = not (took or fired or guards) and monotonic() < now + longest
        self._empty_wakes = self._empty_wakes + 1 if is_empty else 0
        # One wake with no work is normal after a timer is reset. More than one means a QoS event,
        # which ends every wait until the executor has taken it.
        if self._empty_wakes > 1:
            self._next_turn = 0.0
        return took

    def close(self) -> None:
        """Release the node's entities, and shut the executor down."""
        self._let_go()
        self._executor.shutdown()

    def _take(self, subscriptions: list[Any]) -> bool:
        """Deliver the waiting messages.

        This comes before the timers. Otherwise an agent that was delayed would conclude that its
        neighbours had gone.
        """
        took = False
        for each in subscriptions:
            for _ in range(_MOST_TAKEN):
                if self._is_stale:
                    # The subscription may have been destroyed. If not, its messages wait for the
                    # next call.
                    return True
                try:
                    taken = each.handle.take_message(each.msg_type, each.raw)
                except _DIFFERENT as error:
                    return self._fall_back(error)
                if taken is None:
                    break
                took = True
                each.callback(taken[0])
        return took

    def _fire(self, timers: list[Any]) -> bool:
        fired = False
        for timer in timers:
            try:
                if self._is_stale or not timer.handle.is_timer_ready():
                    continue
                timer.handle.call_timer()
            except _DIFFERENT as error:
                return self._fall_back(error)
            fired = True
            timer.callback()
        return fired

    def _on_change(self) -> None:
        self._is_stale = True
        self._next_turn = 0.0

    def _let_go(self) -> None:
        if self._wait_set is not None:
            self._wait_set.close()
            self._wait_set = None

    def _fall_back(self, error: Exception) -> bool:
        self._node.get_logger().info(f"using rclpy's executor, which is slower: {error}")
        self._is_direct = False
        self._is_stale = True
        self._let_go()
        return True

    def _let_executor_run(self, seconds: float, most: int) -> bool:
        """Run up to `most` callbacks. Return whether there were that many."""
        try:
            for _ in range(most):
                handler, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=seconds)
                handler()
                handler.result()  # Raises what the callback raised.
        except TimeoutException:
            return False
        self._next_turn = 0.0
        return True
