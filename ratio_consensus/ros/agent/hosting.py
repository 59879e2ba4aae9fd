"""An `AgentNode` as the work of a whole process, which may have to restart for a new address."""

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

    A restart doesn't take it back to its initial value. It keeps an input that can't expire, and
    otherwise waits for the next.
    """
    can_expire = bool(spec.pace.live and spec.pace.live.max_age)
    if can_expire and "input" in process.kept:
        spec = spec.without_initial_value()
    fleet = process.background = fleet_node(node, spec, namespace)
    agent = AgentNode(node, new_machine(spec, await_recorder), namespace, source, sinks, fleet)
    try:
        if kept := process.kept.get("input"):
            agent.offer(Sample(tuple(kept[0]), *kept[1:]))
        yield agent
    finally:
        process.kept["input"] = None if can_expire else agent.last_input
        agent.close()


def spin(process: RosProcess, agent: AgentNode, done: Callable[[], bool] = lambda: False) -> None:
    """Run until the process is told to stop, the agent has ended, or `done` holds."""

    def is_over() -> bool:
        if agent.needs_restart:
            process.restart()
        return agent.machine.has_ended or done()

    # Otherwise a new process wouldn't meet those of the robot's nodes that have an old address.
    process.spin_until(is_over, lambda: process.addresses.had_none and agent.lacks_someone)
