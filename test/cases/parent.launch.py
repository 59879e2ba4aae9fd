"""parent.launch.xml in Python, with its second include made late and in a group."""

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration


def include(**arguments):
    source = PythonLaunchDescriptionSource(LaunchConfiguration("ours"))
    arguments["scenario"] = LaunchConfiguration("fleet")
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


def generate_launch_description():
    names = ("output", "record", "namespace", "agents")
    values = [part for name in names for part in (" ", LaunchConfiguration(name))]
    return LaunchDescription(
        [
            DeclareLaunchArgument("output", default_value="screen"),
            DeclareLaunchArgument("record", default_value="false"),
            DeclareLaunchArgument("namespace", default_value="robot1"),
            ExecuteProcess(cmd=["grep", "SigBlk", "/proc/self/status"], output="screen"),
            include(output="first.json", namespace="first", agents="a"),
            OpaqueFunction(function=lambda _: [GroupAction([include()])]),
            ExecuteProcess(cmd=["grep", "SigBlk", "/proc/self/status"], output="screen"),
            DeclareLaunchArgument("agents", default_value="later"),
            LogInfo(msg=["parent has", *values]),
        ]
    )
