"""robots.launch.xml in Python."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import PushRosNamespace, SetRemap
from launch_ros.substitutions import FindPackageShare

ROBOT = PathJoinSubstitution([FindPackageShare("ratio_consensus"), "launch", "robot.launch.py"])


def include(**arguments):
    arguments = {"fleet": LaunchConfiguration("namespace"), "field": "percentage", **arguments}
    return IncludeLaunchDescription(ROBOT, launch_arguments=arguments.items())


def generate_launch_description():
    robots = [
        GroupAction([PushRosNamespace("r1"), SetRemap("input", "battery"), include()]),
        include(namespace="r2", input="battery", outputs="charge", weight="3"),
        include(params_file="missing.yaml"),
        include(namespace="r3", tolerance="-1"),
    ]
    return LaunchDescription(
        [
            DeclareLaunchArgument("namespace"),
            DeclareLaunchArgument("weight", default_value="12"),
            GroupAction([PushRosNamespace(LaunchConfiguration("namespace")), *robots]),
        ]
    )
