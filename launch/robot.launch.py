"""One robot's `average_node`, to be included in its bring-up."""

from launch import LaunchDescription

from ratio_consensus.launching.robot_actions import describe


def generate_launch_description() -> LaunchDescription:
    """Return what `ros2 launch` runs."""
    return describe()
