"""The paper's experiment: six agents and the monitor."""

from launch import LaunchDescription

from ratio_consensus.launching.actions import describe
from ratio_consensus.scenario.examples import examples


def generate_launch_description() -> LaunchDescription:
    """Return what `ros2 launch` runs."""
    return describe(scenario=str(examples()["paper"]))
