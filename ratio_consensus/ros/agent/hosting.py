"""Running an `AgentNode` as a process of its own, which may restart for a new address."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rclpy.node import Node

from ...agent.spec import AgentSpec
from ..runtime.process import RosProcess
from .fleet_node import fleet_node
from .node import AgentNode, new_machine
from .parts import Sample, Sink, Source


@contextmanager
def hosted(
    process: RosProcess,
    node: Node,
    spec: AgentSpec,
    namespace: str,
    source: Callable[[AgentNode], Source],
    sinks: Iterable[Callable[[AgentNode], Sink]],
    await_recorder: bool = False,
) -> Iterator[AgentNode]:
    """Open an agent for the block, and close it afterwards.

    After a restart, the agent must not go back to its initial value. So if inputs never expire, it
    gets its last input again. Otherwise it waits for the next one.
    """
    can_expire = bool(spec.pace.live and spec.pace.live.max_age)
    if can_expire and "input" in process.kept:
        spec = spec.without_initial_value()
    second = process.background = fleet_node(node, spec, namespace)
    agent = AgentNode(node, new_machine(spec, await_recorder), namespace, source, sinks, second)
    try:
        if kept := process.kept.get("input"):
            agent.offer(Sample(**{**kept, "value": tuple(kept["value"])}))
        yield agent
    finally:
        last = None if can_expire else agent.last_input
        process.kept["input"] = last._asdict() if last else None
        agent.close()


def spin(process: RosProcess, agent: AgentNode, done: Callable[[], bool] = lambda: False) -> None:
    """Run until the process is told to stop, the agent has ended, or `done` holds."""

    def is_over() -> bool:
        if agent.needs_restart:
            process.restart()
        return agent.machine.has_ended or done()

    # Restart the process only if it started with no address. Otherwise the new process wouldn't
    # find the robot's other nodes, which still use the old address.
    process.spin_until(is_over, lambda: process.addresses.had_none and agent.lacks_someone)
