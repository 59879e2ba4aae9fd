"""The ROS side of `Neighbours`: a topic to each neighbour, a topic from each, and a timer."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from threading import Lock
from typing import Any, TypeVar

from rclpy.node import Node
from std_msgs.msg import UInt8MultiArray

from ..agent.machine import INFO, Notice
from ..agent.neighbours.machine import ExchangeMachine
from ..middleware.network import Network
from ..middleware.uptime import uptime
from ..scenario.qos import MAX_DEPTH
from ..wire.names import exchange_topic
from .runtime import qos
from .runtime.alarm import Alarm
from .runtime.entities import Entities
from .runtime.outlook import address_watch, outlook

T = TypeVar("T")


class NeighbourTopics:
    """Drives `machine` on a spinning `node`. Any thread may use `call`."""

    def __init__(
        self, node: Node, machine: ExchangeMachine, namespace: str, network: Network
    ) -> None:
        self._node, self._machine, self._network = node, machine, network
        self._lock, self.began = Lock(), uptime()
        #: An item is put here whenever an exchange stops waiting, to wake the program's thread.
        self.exchange_ended: SimpleQueue[None] = SimpleQueue()
        #: A heap of the packets that an emulated delay holds back: when to send, to whom, and what.
        self._held: list[tuple[float, str, bytes]] = []
        self._has_heard = self._has_advised = False
        entities, neighbourhood = Entities(node), machine.neighbourhood
        # The topics are best effort, and the machine repairs losses itself. DDS would repair them
        # slowly, and would hold back all later messages meanwhile.
        profile = partial(qos.profile, "best_effort", "volatile", MAX_DEPTH)
        self._publishers = {}
        for other in sorted({*neighbourhood.in_neighbours, *neighbourhood.out_neighbours}):
            topic = exchange_topic(namespace, neighbourhood.name, other)
            self._publishers[other] = entities.publisher(UInt8MultiArray, topic, profile())
            topic, take = (
                exchange_topic(namespace, other, neighbourhood.name),
                partial(self._take, other),
            )
            entities.subscription(UInt8MultiArray, topic, profile(), take, raw=True)
        self._addresses = address_watch(network)
        entities.timer(1.0, lambda: self._addresses.look(node.handle.pointer))
        self._alarm = Alarm(entities, partial(self.call, machine.advance), uptime)
        self.call(machine.advance)

    def call(self, action: Callable[..., T], *arguments: Any) -> T:
        """Return `action(*arguments, now)`, after sending the packets that this has made."""
        with self._lock:
            machine, now = self._machine, uptime()
            was_waiting = machine.is_waiting
            result = action(*arguments, now)
            for work in machine.take_work():
                if isinstance(work, Notice):
                    self._log(work)
                else:
                    self._send(work.target, work.message, now)
            while self._held and self._held[0][0] <= now:
                _, target, packet = heapq.heappop(self._held)
                self._publishers[target].publish(packet)
            self._alarm.set(min(machine.due, self._held[0][0] if self._held else math.inf))
            if was_waiting and not machine.is_waiting:
                self.exchange_ended.put(None)
            return result

    def is_waiting(self) -> bool:
        """Return whether an exchange is waiting."""
        with self._lock:
            return self._machine.is_waiting

    def may_leave(self) -> bool:
        """Return whether the neighbours need nothing more of a program that has ended."""
        with self._lock:
            return uptime() >= self._machine.may_leave_at

    def _take(self, source: str, packet: bytes) -> None:
        self._has_heard = True
        self.call(self._machine.receive, source, packet)

    def _send(self, target: str, packet: bytes, now: float) -> None:
        faults = self._machine.neighbourhood.faults.get(target)
        for delay in faults.delays(now - self.began) if faults else (0.0,):
            if delay:
                heapq.heappush(self._held, (now + delay, target, packet))
            else:
                self._publishers[target].publish(packet)

    def _log(self, notice: Notice) -> None:
        """Log a line. If nobody has been heard yet, the first warning also says what to check."""
        logger = self._node.get_logger()
        if notice.level == INFO:
            logger.info(notice.text)
        elif self._has_heard or self._has_advised:
            logger.warning(notice.text)
        else:
            self._has_advised = True
            advice = "Check that each names the other as a neighbour, in the same namespace"
            where = self._addresses.problem() or outlook(self._node, self._network, "This agent")
            logger.warning(f"{notice.text}. {advice}. {where}")
