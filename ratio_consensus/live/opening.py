"""Starting the thread of a `Lockstep` or a `Neighbours`. ROS is loaded here, when it is needed."""

from __future__ import annotations

from importlib.util import find_spec
from types import ModuleType

from ..errors import ScenarioError, UsageError
from ..hosting.agent_thread import AgentThread
from ..hosting.names import FullName, claim
from ..middleware import addresses  # noqa: F401  It notes the addresses that ROS will start with.
from .forks import note_use_of_ros


def ros_runtimes(owner: str) -> ModuleType:
    """Return the module of the runtimes on ROS, or raise an error that says why ROS can't run."""
    if find_spec("rclpy") is None:
        raise UsageError(f"{owner}: it needs ROS 2, and rclpy isn't installed")
    note_use_of_ros(owner)
    from ..ros import own_node

    return own_node


def start(thread: AgentThread, name: FullName) -> None:
    """Start a thread, unless another in this process has its name."""
    if not claim(name, thread):
        thread.runtime.close()
        raise ScenarioError(
            f"{thread.owner}: {name.name!r} of {name.namespace} is open in this process already. "
            "Close that first, or give a second group its own `namespace`"
        )
    thread.start()
