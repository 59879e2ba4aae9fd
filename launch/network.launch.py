"""Any scenario, or the part of it that belongs on this host."""

from launch import LaunchDescription

from ratio_consensus.launching.actions import describe


def generate_launch_description() -> LaunchDescription:
    """Return what `ros2 launch` runs."""
    return describe(scenario=None)
