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

    def needs_restart() -> bool:
        # A new process wouldn't meet those of the robot's nodes that still have an old address.
        return (process.addresses.had_none or not agent.can_renew) and agent.lacks_someone

    process.spin_until(lambda: agent.machine.has_ended or done(), needs_restart)
