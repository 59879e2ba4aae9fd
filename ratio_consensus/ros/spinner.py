"""Running one node's callbacks at a fraction of the executor's cost.

rclpy's executor builds a wait set of every entity, and a task, for each callback. That would be
most of an agent's time. Here one wait set serves the subscriptions and timers, through the same
rclpy bindings, and the executor gets a turn now and then for services and QoS events.
"""

from __future__ import annotations

from contextlib import suppress
from time import monotonic

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

#: In seconds. Python runs a signal's handler only once the wait has returned.
_LONGEST_WAIT = 0.25
#: Seconds between the executor's turns, for a node with no service to answer.
_IDLE_TURN = 2.0
_MOST_PER_TURN = 20


class Spinner:
    """Spins `node`, whose subscriptions and timers must all exist by now, and stay."""

    def __init__(self, node: Node) -> None:
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._subscriptions, self._timers = list(node.subscriptions), list(node.timers)
        self._wait_set = rclpy_implementation.WaitSet(
            len(self._subscriptions), 0, len(self._timers), 0, 0, 0, node.context.handle
        )
        self._turn = _LONGEST_WAIT if list(node.services) else _IDLE_TURN
        self._next_turn = 0.0

    def spin_once(self, longest: float = _LONGEST_WAIT) -> bool:
        """Wait for work and do all that is ready. Return False if no message was waiting."""
        if monotonic() >= self._next_turn:
            self._let_executor_run()
            self._next_turn = monotonic() + self._turn
            return True
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in self._subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in self._timers:
            wait_set.add_timer(timer.handle)
        until = min(monotonic() + longest, self._next_turn)
        wait_set.wait(int(1e9 * max(0, until - monotonic())))
        took = fired = False
        for index, subscription in enumerate(self._subscriptions):
            if wait_set.is_ready("subscription", index):
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is not None:
                    took = True
                    subscription.callback(taken[0])
        for timer in self._timers:
            if timer.handle.is_timer_ready():
                fired = True
                timer.handle.call_timer()
                timer.callback()
        if not took and not fired and monotonic() < until:
            # A QoS event is pending. Fast DDS ends every wait at once until it has been taken.
            self._next_turn = 0.0
        return took

    def close(self) -> None:
        """Let go of the node."""
        self._wait_set.destroy_when_not_in_use()
        self._executor.shutdown()

    def _let_executor_run(self) -> None:
        with suppress(TimeoutException):
            for _ in range(_MOST_PER_TURN):
                handler, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                handler.result()  # Raises what the callback raised.
