"""The command `watch`."""

from __future__ import annotations

import os
from argparse import Namespace

from ..launching.plan import Options
from ..middleware.network import FleetNetwork
from ..settings import NETWORK_KEYS, UDP, Settings, as_node, read_network
from ..wire.names import DEFAULT_NAMESPACE, check_namespace
from .common import namespace_of, require
from .on_ros import ROS_MODULES, in_ros


def watch(args: Namespace) -> int:
    """Follow an open fleet."""
    if args.record:
        require("recording", "report", "rosbags")
    options = Options(
        namespace=namespace_of(args),
        record=args.record,
        json=args.json,
        ros_args=args.ros_args,
        duration=args.duration,
    )
    settings, namespace = _settings_of(args)
    network = FleetNetwork.of(settings)
    if settings["transport"] == UDP:
        from ..udp.fleet import read_fleet
        from ..watching.on_udp import UdpWatchProcess
        from ..watching.watcher import run_watcher

        process = UdpWatchProcess(read_fleet(settings, namespace, network.domain_in_use))
        return run_watcher(options, namespace, process, process.listen)
    require("watch without --transport udp", "ros", *ROS_MODULES)
    from ..ros.observer.watch_process import watch_topics
    from ..ros.runtime.background import check_network

    check_network(network)
    # `watch` talks only to the fleet, so the whole process can use the fleet's network.
    os.environ.update(network.variables())
    return in_ros(options, watch_topics)


def _settings_of(args: Namespace) -> tuple[Settings, str]:
    """Return how to reach the fleet and its namespace, from the options or else ROS's arguments."""
    given: dict[str, object] = {}
    namespace = namespace_of(args) or DEFAULT_NAMESPACE
    if args.ros_args:
        require("--ros-args", "ros", *ROS_MODULES)
        from ..ros.runtime.parameters import Overrides

        overrides = Overrides(args.ros_args, "watch", namespace)
        given = overrides.peek(NETWORK_KEYS)
        namespace = namespace_of(args) or check_namespace(overrides.full_name.rpartition("/")[0])
    given.update({key: x for key in NETWORK_KEYS if (x := getattr(args, key)) is not None})
    return read_network({key: as_node(each, "watch") for key, each in given.items()}), namespace
