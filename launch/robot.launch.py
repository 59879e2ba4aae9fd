"""One robot's `average_node`, to be included in its bring-up."""

from launch import LaunchDescription

from ratio_consensus.processes.robot_launching import describe


def generate_launch_description() -> LaunchDescription:
    """Return what `ros2 launch` runs."""
    return describe()
