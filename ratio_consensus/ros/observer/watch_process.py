"""The process of `watch` on ROS."""

from __future__ import annotations

from functools import partial

from ...launching.plan import Options
from ...watching.watcher import run_watcher
from ...wire.names import DEFAULT_NAMESPACE
from ..runtime.process import RosProcess, fleet_namespace
from .fleet_listener import FleetListener


def watch_topics(options: Options, process: RosProcess) -> int:
    """Watch until told to stop, or for `options.duration`. Return the exit status."""
    node = process.create_node("watch", options.namespace or DEFAULT_NAMESPACE, rosout=False)
    namespace = fleet_namespace(node, options.namespace)
    return run_watcher(options, namespace, process, partial(FleetListener, node, namespace))
