"""The agent on ROS: topics and timers around a `Member`. It holds no algorithm."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String

from ..errors import WireError
from ..fleet.member import Member, sentence
from ..fleet.reports import DECIDED, JOINING, RUNNING, Outcome, State
from ..fleet.spec import AgentSpec
from ..protocol.certificate import Vector, value_problem
from ..scenario.qos import MAX_DEPTH
from ..wire import documents, numeric
from ..wire.names import agent_topic
from . import qos
from .diagnostics import diagnose, warn_of_drop
from .edges import Edges

#: Seconds between heartbeats; the shorter while an agent joins or leaves, when a loss costs most.
_HEARTBEAT, _QUICK_HEARTBEAT = 1.0, 0.4
#: With `period: 0`, how long `robust` gives its in-neighbours before it goes on without them.
_UNPACED_WAIT = 0.01
#: A recorder may match an edge later than the edge's publisher matches the recorder.
_RECORDER_GRACE = 0.3
_FIRST_NOTICE, _NOTICE_INTERVAL = 5.0, 10.0
_ADVICE = (
    "Check that it runs with the same ROS_DOMAIN_ID and namespace ({}), and that discovery works "
    "between the hosts (multicast, or ROS_STATIC_PEERS) with no firewall in the way"
)


def steady_timer(node: Node, seconds: float, callback: Callable[[], None]) -> Any:
    """Return a timer that neither a step of the wall clock nor simulated time can move."""
    return node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class Agent:
    """Runs one agent on `node`. All its callbacks are in the node's default, exclusive group."""

    def __init__(
        self,
        node: Node,
        spec: AgentSpec,
        namespace: str,
        on_outcome: Callable[[Outcome], None],
        await_recorder: bool = False,
    ) -> None:
        self._node, self._namespace, self._on_outcome = node, namespace, on_outcome
        self.member = member = Member(spec, secrets.randbits(52), monotonic())
        self._lockstep = spec.rules.protocol == "paper"
        self._await_recorder = await_recorder
        self._recorder_seen: float | None = None
        self._input_at: float | None = None
        self._rejected_inputs = 0
        self._next_notice = self._next_diagnosis = self._next_rejection = 0.0
        self._round = (0, 0)
        self._tick_is_due = self._round_is_due = self._ticking = False

        self._edges = Edges(node, spec, namespace, self._on_packet, self._expects_traffic)
        member.history = self._edges.history
        topic = partial(agent_topic, namespace, spec.name)
        self.status_publisher = node.create_publisher(String, topic("status"), qos.latched())
        self.result_publisher = node.create_publisher(
            String, topic("result"), qos.latched(qos.RESULT_DEPTH)
        )
        self._state_publisher = node.create_publisher(Float64MultiArray, topic("state"), MAX_DEPTH)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        for name in (spec.name, *member.neighbours):  # Its own too, to notice a twin.
            listened = agent_topic(namespace, name, "status")
            listener = partial(self._on_status, name)
            node.create_subscription(String, listened, listener, qos.latched(), raw=True)

        self._heartbeat = steady_timer(node, self._heartbeat_period(), self._on_heartbeat)
        self._tick = steady_timer(node, spec.pace.period or _UNPACED_WAIT, self._on_tick)
        self._tick.cancel()
        self._round_timer = None
        if spec.pace.live:
            interval = max(spec.pace.live.interval, 1e-4)
            self._round_timer = steady_timer(node, interval, self._on_round_timer)
            self._round_timer.cancel()
        self._on_heartbeat()

    def offer(self, value: Vector) -> bool:
        """Take the input for the rounds to come. Warn and return False if it can't be used."""
        spec = self.member.spec
        problem: str | None = f"it has {len(value)} components, not {len(spec.value)}"
        if len(value) == len(spec.value):
            problem = value_problem(value, spec.rules.tolerance)
        if problem:
            self._rejected_inputs += 1
            if monotonic() >= self._next_rejection:
                self._next_rejection = monotonic() + _HEARTBEAT
                self._node.get_logger().warning(f"input rejected: {problem}")
            return False
        # Plain assignments, so any thread may call this. The next heartbeat lifts the hold.
        self.member.engine.value = value
        self._input_at = monotonic()
        return True

    def _on_packet(self, source: str, data: bytes) -> None:
        member, now = self.member, monotonic()
        try:
            fleet, number, size, packet = numeric.unpack_packet(data)
            if fleet != member.fleet or size != len(member.spec.value):
                raise WireError("it belongs to another fleet")
        except WireError as error:
            self._drop(f"the edge from {source!r}", error)
            return
        self._edges.events[source].late = False
        member.receive(source, number, packet, now)
        self._follow(now)

    def _on_status(self, name: str, data: bytes) -> None:
        try:
            status = documents.unpack_status_of(name, data)
        except WireError as error:
            self._drop(f"the status of {name!r}", error)
            return
        now = monotonic()
        self.member.hear(status, now)
        self._follow(now)

    def _on_tick(self) -> None:
        self._tick_is_due = True
        self._follow(monotonic())

    def _on_round_timer(self) -> None:
        assert self._round_timer is not None
        self._round_timer.cancel()
        self._round_is_due = True
        self._follow(monotonic())

    def _on_heartbeat(self) -> None:
        member, now = self.member, monotonic()
        if member.phase == JOINING:
            member.hold(self._reason_to_hold(now), now)
        member.review(now)
        member.has_news = True
        self._follow(now)
        self._edges.assert_liveliness()
        self._heartbeat.timer_period_ns = round(self._heartbeat_period() * 1e9)
        self._say_who_is_awaited(now)
        if now >= self._next_diagnosis and self._diagnostics.get_subscription_count():
            self._next_diagnosis = now + _HEARTBEAT - _QUICK_HEARTBEAT / 2
            self._publish_diagnostics(now)

    def _follow(self, now: float) -> None:
        """Do whatever the last event has made possible."""
        member = self.member
        while True:
            self._follow_round()
            if self._can_step():
                self._step(now)
            elif self._round_is_due and member.phase == DECIDED:
                member.start_next_round(now)
            else:
                break
        while member.outcomes:
            outcome = member.outcomes.pop(0)
            self.result_publisher.publish(documents.pack_outcome(outcome))
            self._on_outcome(outcome)
        if member.has_news:
            self.status_publisher.publish(documents.pack_status(member.status(now)))
        ticking = self._needs_ticks()
        if ticking != self._ticking:
            self._ticking = ticking
            (self._tick.reset if ticking else self._tick.cancel)()

    def _follow_round(self) -> None:
        engine = self.member.engine
        if self._round != (engine.roster, engine.round):
            self._round = (engine.roster, engine.round)
            self._tick_is_due, self._round_is_due = True, False
            if self._round_timer is not None:
                self._round_timer.reset()

    def _needs_ticks(self) -> bool:
        member = self.member
        if self._lockstep:
            return member.phase == RUNNING and member.spec.pace.period > 0
        return member.phase == RUNNING or (member.phase == DECIDED and bool(member.uninformed()))

    def _can_step(self) -> bool:
        member = self.member
        unpaced = member.spec.pace.period == 0 and member.phase == RUNNING
        if self._lockstep:
            is_time = unpaced or (self._tick_is_due and member.phase == RUNNING)
            return is_time and not member.engine.awaited()
        return self._tick_is_due or (unpaced and not member.engine.awaited())

    def _step(self, now: float) -> None:
        member = self.member
        if not self._tick_is_due and self._ticking:
            self._tick.reset()
        self._tick_is_due = False
        watched = self._state_publisher.get_subscription_count() > 0
        member.engine.on_state = self._publish_state if watched else None
        size = len(member.spec.value)
        for target, number, packet in member.step(now):
            data = numeric.pack_packet(numeric.Envelope(member.fleet, number, size, packet))
            self._edges.publishers[target].publish(data)

    def _publish_state(self, state: State) -> None:
        self._state_publisher.publish(numeric.pack_state(state))

    def _heartbeat_period(self) -> float:
        in_transit = self.member.phase == JOINING or self.member.has_ended
        return min(
            _QUICK_HEARTBEAT if in_transit else _HEARTBEAT, self.member.spec.pace.timeout / 5
        )

    def _expects_traffic(self, seconds: float) -> bool:
        return self.member.phase == RUNNING and monotonic() - self.member.round_began >= seconds

    def _reason_to_hold(self, now: float) -> str | None:
        spec = self.member.spec
        if self._await_recorder:
            edges = self._edges.publishers.values()
            if self._state_publisher.get_subscription_count() and all(
                edge.get_subscription_count() > 1 for edge in edges
            ):
                self._recorder_seen = self._recorder_seen or now
            if self._recorder_seen is None or now - self._recorder_seen < _RECORDER_GRACE:
                return "lacks a subscriber on its edges: a neighbour or the recorder"
        if spec.pace.live and not spec.pace.live.use_initial_values and self._input_at is None:
            return f"has no value yet on {agent_topic(self._namespace, spec.name, 'input')}"
        return None

    def _drop(self, where: str, error: WireError) -> None:
        self.member.dropped += 1
        warn_of_drop(self._node, where, error, self.member.dropped)

    def _say_who_is_awaited(self, now: float) -> None:
        member = self.member
        if member.has_ended or now < self._next_notice:
            return
        causes = member.waiting_for(now, _FIRST_NOTICE)
        causes.update({name: trouble.cause for name, trouble in member.troubles.items()})
        if causes:
            self._next_notice = now + _NOTICE_INTERVAL
            is_absence = any(
                cause.startswith(("has not", "has fallen")) for cause in causes.values()
            )
            advice = f". {_ADVICE.format(self._namespace)}" if is_absence else ""
            self._node.get_logger().warning(f"waiting: {sentence(causes)}{advice}")

    def _publish_diagnostics(self, now: float) -> None:
        extra: dict[str, object] = {}
        if self.member.spec.pace.live:
            extra["rejected inputs"] = self._rejected_inputs
            age = "none yet" if self._input_at is None else f"{now - self._input_at:.1f}"
            extra["input age in seconds"] = age
        message = diagnose(self.member, self._edges.events, now, extra)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(message)
