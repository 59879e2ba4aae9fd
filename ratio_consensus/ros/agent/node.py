"""The agent node: it runs a state machine on an rclpy node, between a source and its sinks.

`ratio-consensus agent`, `average_node` and `LiveAverage` differ only in the source and the sinks.
Fixed and open fleets differ only in the state machine and its fleet side.
"""

from __future__ import annotations

import atexit
import secrets
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from threading import RLock
from typing import Any, TypeVar

from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier

from ...agent.fixed.machine import FixedMachine
from ...agent.ids import agent_id
from ...agent.log_throttle import LogThrottle
from ...agent.machine import INFO, WARNING, Hints, Notice, Snapshot
from ...agent.open.machine import OpenMachine
from ...agent.open.reports import OpenOutcome
from ...agent.reports import Outcome
from ...agent.spec import AgentSpec
from ...errors import ScenarioError
from ...hosting.names import FullName, claim
from ...middleware.network import FleetNetwork
from ...middleware.participant import is_fast_dds
from ...middleware.uptime import uptime
from ...protocol.certificate import Vector
from ...settings import UDP
from ...transport.open_endpoint import OpenEndpoint
from ...udp.fleet import read_fleet
from ...udp.transport import UdpTransport
from ..runtime.alarm import Alarm
from ..runtime.background import BackgroundNode
from ..runtime.clocks import Clock, SimulatedClock
from ..runtime.entities import Entities, is_alive
from ..runtime.logs import write_line
from ..runtime.outlook import address_watch
from .diagnostics import Diagnostics
from .fixed_topics import FixedTopics
from .fleet_node import new_fleet_node
from .inbox_transport import InboxTransport
from .parts import FleetSide, Sample, Sink, Source
from .udp_thread import serve

T = TypeVar("T")
#: An *inspection* checks the addresses and publishes diagnostics, every `_INSPECTION_GAP` seconds.
#: For the first `_STARTING` seconds, an eager source with no input yet is checked every
#: `_EAGER_GAP` seconds.
_INSPECTION_GAP = 1.0
_EAGER_GAP = 0.1
_STARTING = 3.0

#: The warning for `use_sim_time` without `follow_clock`, keyed by whether the fleet is open.
_REAL_TIME = {
    True: "use_sim_time is true, but `interval`, `max_age` and `timeout` are in real seconds; "
    "to have them follow /clock, set `follow_clock` to true on every robot",
    False: "use_sim_time is true, but `interval` and `timeout` are in real seconds; "
    "only an open fleet can follow /clock, with `follow_clock`",
}

_IS_FAST_DDS = is_fast_dds(get_rmw_implementation_identifier())


def new_machine(spec: AgentSpec, await_recorder: bool = False) -> FixedMachine | OpenMachine:
    """Return the state machine of a new incarnation."""
    number = secrets.randbits(52)
    now = uptime()
    if spec.pace.is_open:
        return OpenMachine(spec, number, now)
    return FixedMachine(spec, number, now, await_recorder)


class AgentNode:
    """One agent of the fleet in `namespace`. It runs while `node` spins, until it is closed.

    Every ROS callback of its parts goes through `guarded`, and every call from elsewhere goes
    through `call`. Both hold the lock. Afterwards they do the state machine's work and set the
    alarm.

    If a second node is given, the agent starts it and puts the fleet's topics on it. The
    caller closes that node. If the host gets an address that the node in use can't use, the agent
    moves those topics to a new node where the middleware allows it. With `transport: udp` the fleet
    has no topics, and a thread of the agent's own reads the sockets.
    """

    def __init__(
        self,
        node: Node,
        machine: FixedMachine | OpenMachine,
        namespace: str,
        source: Callable[[AgentNode], Source] = Source,
        sinks: Iterable[Callable[[AgentNode], Sink]] = (),
        fleet_node: BackgroundNode | None = None,
    ) -> None:
        self.node = node
        self.machine = machine
        self.namespace = namespace
        #: The entities of the source, the sinks and the timers. The fleet's topics have their own,
        #: so that they can move.
        self.entities = Entities(node)
        self._fleet_node = fleet_node
        self._fleet_entities = Entities(fleet_node.node if fleet_node else node)
        #: The network on which it meets the fleet.
        self.network = FleetNetwork.of(machine.spec.settings)
        #: Whether only a new process could use the host's new address.
        self.needs_restart = False
        self._addresses = address_watch(self.network)
        #: The ids of the agents whose messages are discarded, for a scenario's `cut`.
        self.cuts: set[str] = set()
        #: The last input that the state machine accepted.
        self.last_input: Sample | None = None
        self._lock = RLock()
        self._is_closed = False
        self._throttle = LogThrottle()
        self._stopped_clock: str | None = None
        self._endpoint: OpenEndpoint | None = None
        self._udp: UdpTransport | None = None
        self._later: deque[Callable[[], object]] = deque()
        #: These are times of `uptime()`. Only the state machine and its topics use `clock`.
        self._began = self._next_look = self._next_inspection = uptime()
        self._claim_name()
        with self._lock:  # The lock keeps callbacks from running until all the parts exist.
            try:
                self._alarm = Alarm(self.entities, self.guarded(self._on_alarm), uptime)
                self.clock = self._choose_clock()
                self._diagnostics = Diagnostics(self.entities, machine.spec.name)
                self.fleet = self._meet_fleet()
                self._sinks = [make(self) for make in sinks]
                self.source = source(self)
            except BaseException:
                self._destroy()
                if self._udp:
                    self._udp.close()
                raise
            self._alarm.set(0.0)
        if self._udp:
            atexit.register(self.close)  # Python can't exit cleanly while a thread is inside ROS.
            serve(self._udp, partial(self.call, self._poll_udp), self._raise_in_executor)
        if fleet_node:
            fleet_node.start(self._raise_in_executor, partial(is_alive, node))

    @property
    def is_open(self) -> bool:
        """Whether it has not been closed, and its node is still there."""
        return not self._is_closed and is_alive(self.node)

    @property
    def lacks_someone(self) -> bool:
        """Whether an agent may be out of reach, so that a restart is worth trying.

        Under Cyclone DDS a restart may pick a worse interface, so there it is tried only while the
        agent is alone. On UDP, no restart is ever needed.
        """
        if self._udp:
            return False
        state = self.snapshot()
        return state.lacks_someone and (_IS_FAST_DDS or len(state.group) < 2)

    def offer(self, value: Vector | Sample, age: float = 0.0) -> bool:
        """Pass on an input that is `age` seconds old, from any thread.

        Return whether it is used.
        """
        sample = value if isinstance(value, Sample) else Sample(value)

        def offer(now: float) -> bool:
            is_taken = self.machine.offer(
                sample.value,
                now,
                age,
                is_list=sample.is_list,
                frame=sample.frame,
                is_rotation=sample.is_rotation,
                convention=sample.convention,
                max_age=sample.max_age,
            )
            if is_taken:
                self.last_input = sample
            return is_taken

        return bool(self.call(offer))

    def withdraw(self, cause: str) -> None:
        """Stop counting an open agent's input until the next one comes.

        Any thread may call this.
        """
        self.last_input = None
        self.call(self.machine.withdraw, cause)

    def snapshot(self) -> Snapshot:
        """Return the agent's state, from any thread."""
        with self._lock:
            return self.fleet.snapshot(self.clock.now())

    def close(self) -> None:
        """Leave the fleet and take everything off the node, from any thread or callback."""
        with self._lock:
            self.call(lambda now: self._pass_on(self.fleet.leave(now)))
            self.source.close()
            if self.is_open:
                self._destroy()
            self._is_closed = True
        if self._udp:
            self._udp.wake()
            atexit.unregister(self.close)

    def call(self, action: Callable[..., T], *arguments: Any) -> T | None:
        """Call `action(*arguments, now)` under the lock, from any thread, and return its result.

        If the agent is closed, return None instead.
        """
        with self._lock:
            result = self._run(action, arguments) if self.is_open else None
            if self._later and self.is_open:
                self._alarm.set(0.0)
            return result

    def guarded(self, action: Callable[..., object]) -> Callable[..., None]:
        """Return a callback that calls `action` with its own argument, if any, and the time."""

        # It has only one parameter, because rclpy passes the message's info as well to a callback
        # that has two.
        def callback(message: Any = None) -> None:
            self._run(action, () if message is None else (message,), polls=True)
            while self._later and not self._is_closed:
                self._later.popleft()()

        return callback

    def listener(self, action: Callable[[Any, float], object]) -> Callable[[Any], None]:
        """Like `guarded`, but for the fleet's topics, which may run in the second node's thread."""
        entities = self._fleet_entities
        is_apart = self._fleet_node is not None

        def take(message: Any, now: float) -> None:
            if is_apart:
                self.source.poll()
                now = self.clock.now()
            # Drop a late message from a node that `_renew` has replaced.
            if entities is self._fleet_entities:
                action(message, now)

        return (lambda message: self.call(take, message)) if is_apart else self.guarded(take)

    def later(self, callback: Callable[[], object]) -> None:
        """Have the executor run the user's code, in order, once the lock is free."""
        self._later.append(callback)

    def log(self, level: str, text: str) -> None:
        """Write to the node's log, unless this line keeps recurring."""
        if self._throttle.admits(Notice(level, text), uptime()):
            write_line(self.node, level, text)

    def _claim_name(self) -> None:
        name = self.machine.spec.name
        domain = self.network.domain
        if domain is None:
            domain = self.node.context.get_domain_id()
        if not claim(FullName(False, domain, self.namespace, name), self):
            raise ScenarioError(
                f"agent {name!r} of {self.namespace} is open in this process already; "
                "close() that first"
            )

    def _choose_clock(self) -> Clock:
        spec = self.machine.spec
        if spec.settings["follow_clock"]:
            return SimulatedClock(self.entities, partial(self._alarm.set, 0.0))
        if spec.pace.live and self.node.get_parameter("use_sim_time").value:
            self.log(WARNING, _REAL_TIME[spec.pace.is_open])
        return Clock()

    def _follow_addresses(self) -> None:
        watch = self._addresses
        # Holding the handle keeps other threads from freeing the node meanwhile.
        with (handle := self._fleet_entities.node.handle):
            news = watch.follow(handle.pointer)
        if news:
            self.log(INFO, news)
        self.needs_restart = watch.needs_new_start and self.lacks_someone
        if self.needs_restart and watch.needs_new_node:
            self.needs_restart = False
            self.log(INFO, "meeting the fleet again, on a new node")
            watch.note_new_start()
            self.later(self._renew)

    def _renew(self) -> None:
        """Move the fleet's topics to a new node, which uses the host's new address.

        The robot's node stays, and so keeps its connections to the robot's other nodes.
        """
        if self._fleet_node:
            self._fleet_node.stop()
        with self._lock:
            if not self.is_open:
                return
            self._fleet_entities.close()
            if self._fleet_node:
                self._fleet_node.close()
            try:
                self._fleet_node = new_fleet_node(self.node, self.machine.spec, self.namespace)
                self._fleet_entities = Entities(self._fleet_node.node)
                self.fleet = self._meet_fleet()
            except BaseException:
                self._destroy()
                raise
            self._fleet_node.start(self._raise_in_executor, self._is_still_open)

    def _is_still_open(self) -> bool:
        with self._lock:
            # The lock keeps the second node from ending while `close` is still removing its topics.
            return self.is_open

    def _raise_in_executor(self, error: Exception) -> None:
        def fail() -> None:
            raise error

        self.call(lambda _: self.later(fail))

    def _meet_fleet(self) -> FleetSide:
        """Open the fleet's topics or sockets. On a new node, an open agent keeps its endpoint."""
        if not isinstance(self.machine, OpenMachine):
            return FixedTopics(self, self._fleet_entities, self.machine)
        endpoint = self._endpoint = self._endpoint or OpenEndpoint(
            self.machine, self.clock.now(), is_cut=lambda source: source in self.cuts
        )
        spec = self.machine.spec
        if spec.settings["transport"] == UDP:
            fleet = read_fleet(spec.settings, self.namespace, self.node.context.get_domain_id())
            self._udp = UdpTransport(fleet, agent_id(spec.name), endpoint, self.clock.now)
        endpoint.connect(self._udp or InboxTransport(self, self._fleet_entities, endpoint))
        return endpoint

    def _poll_udp(self, _: float) -> bool:
        assert self._udp is not None
        self.source.poll()
        self._udp.poll()
        return True

    def _destroy(self) -> None:
        self._is_closed = True
        self._fleet_entities.close()
        self.entities.close()

    def _run(
        self, action: Callable[..., T], arguments: tuple[Any, ...], polls: bool = False
    ) -> T | None:
        with self._lock:
            if self._is_closed:
                return None
            try:
                if polls:
                    self.source.poll()
                result = action(*arguments, self.clock.now())
                self._pass_on(self.fleet.do_work(self.clock.now()))
                due = self.clock.alarm_time(self.fleet.due)
                self._alarm.set(min(due, self._next_look))
            except Exception:
                if is_alive(self.node):
                    raise
                self._is_closed = True  # Another thread or a signal has shut ROS down.
                return None
            return result

    def _pass_on(self, items: list[Any]) -> None:
        """Give notices to the log, and results to the sinks. The messages have gone already."""
        for item in items:
            if isinstance(item, Notice):
                self.log(item.level, item.text)
            elif isinstance(item, (Outcome, OpenOutcome)):
                for sink in self._sinks:
                    sink.publish(item)

    def _on_alarm(self, now: float) -> None:
        if (real_now := uptime()) >= self._next_look:
            self._look(real_now)
            now = self.clock.now()  # The source may have offered an input meanwhile.
        if now >= self.fleet.due:
            self.fleet.advance(now)

    def _look(self, now: float) -> None:
        problems = [self._clock_problem(), self.source.look(), *(s.look() for s in self._sinks)]
        if now >= self._next_inspection:
            self._next_inspection = now + _INSPECTION_GAP
            for notice in self._throttle.release(now):
                write_line(self.node, *notice)
            if not self._udp:
                self._follow_addresses()
            self._inspect("; ".join(filter(None, problems)) or None)
        is_eager = self.source.is_eager and not self.last_input and now - self._began < _STARTING
        self._next_look = now + _EAGER_GAP if is_eager else self._next_inspection

    def _clock_problem(self) -> str | None:
        before = self._stopped_clock
        self._stopped_clock = self.clock.problem()
        if self._stopped_clock and not before:
            self.log(WARNING, self._stopped_clock)
        return self._stopped_clock

    def _inspect(self, problem: str | None) -> None:
        """Give the state machine its hints, and publish the diagnostics if anyone subscribes."""
        where = (
            f" on {topic}" if (topic := self.source.topic) else ": set_value has not been called"
        )
        network_problem = None if self._udp else self._addresses.problem()
        hints = Hints(problem, network_problem, f"has no value yet{where}")
        self.fleet.inspect(hints, self.clock.now())
        self._diagnostics.publish(self.snapshot)
