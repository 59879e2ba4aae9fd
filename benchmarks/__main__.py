"""Run the benchmarks, or those named, and print one Markdown table."""

import argparse
import compileall
import platform
import sys
from collections.abc import Callable
from importlib.util import find_spec

import ratio_consensus
from ratio_consensus.simulation.batch import usable_cores

from . import (
    churn,
    exchanges,
    frames,
    growth,
    importing,
    iterations,
    on_ros,
    on_time,
    programs,
    rounds,
    scale,
    shared_channel,
    six_hosts,
    steps,
    switch_on,
    wifi,
)
from .lab import why_no_hosts

GROUPS = {
    "rounds": rounds.speed,
    "loss": rounds.under_loss,
    "frames": frames.long_values,
    "steady": rounds.once_a_second,
    "growth": growth.traffic,
    "steps": steps.speed,
    "exchanges": exchanges.speed,
    "programs": programs.growth,
    "served": on_time.served,
    "channel": shared_channel.faults_and_capacity,
    "failures": on_time.failures,
    "twenty": switch_on.twenty_robots,
    "sixty": switch_on.sixty_agents,
    "topics": switch_on.on_topics,
    "wifi": wifi.death_and_delay,
    "six": six_hosts.on_one_channel,
    "recovery": churn.recovery,
    "partition": churn.partition,
    "lossy": churn.lossy,
    "thirty": churn.thirty,
    "rate": on_ros.rate_and_memory,
    "start": on_ros.start_up,
    "idle": on_ros.idle,
    "fleet": on_ros.thirty_agents,
    "iterations": iterations.against_limits,
    "protocols": iterations.by_protocol,
    "scale": scale.cost_per_edge,
    "large": scale.large_tree,
    "bytes": scale.message_size,
    "runs": scale.spread_runs,
    "bag": scale.large_bag,
    "import": importing.long_edge_list,
}


def _why_not(group: Callable[[], object]) -> str | None:
    module = sys.modules[group.__module__]
    has_hosts = hasattr(module, "lab") and group is not on_time.served
    if (has_hosts or module is on_ros) and not find_spec("rclpy"):
        return "rclpy is not installed"
    return why_no_hosts() if has_hosts else None


def main() -> None:
    """Print a row as soon as it is measured."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; by default all")
    chosen = parser.parse_args().groups or list(GROUPS)
    if unknown := set(chosen) - set(GROUPS):
        parser.error(f"no such group: {', '.join(unknown)}")
    # An installed package has its bytecode, as rclpy does. A checkout may not.
    compileall.compile_dir(ratio_consensus.__path__[0], quiet=1)
    print(f"{platform.machine()}, {usable_cores()} cores, Python {platform.python_version()}\n")
    print("| What | Measured | Baseline | Ratio | Target | Met |\n|---|---|---|---|---|---|")
    for name in chosen:
        if reason := _why_not(GROUPS[name]):
            print(f"| {name}: skipped, {reason} | | | | | |")
            continue
        for row in GROUPS[name]():
            print(row, flush=True)


main()
