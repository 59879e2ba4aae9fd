"""The agents that are open in this process, so that a name is never taken twice by accident."""

from __future__ import annotations

from collections.abc import Callable
from threading import RLock
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from rclpy.node import Node

from ...errors import ScenarioError
from .driver import Driver

D = TypeVar("D", bound=Driver[Any])
#: A node keeps its open drivers alive, through their callbacks.
_drivers: WeakValueDictionary[tuple[int, str, str], Driver[Any]] = WeakValueDictionary()
_lock = RLock()


def claim(node: Node, namespace: str, name: str, start: Callable[[], D]) -> D:
    """Return what `start` makes, unless an agent of this name and fleet is open."""
    key = (node.context.get_domain_id(), namespace, name)
    with _lock:
        if (holder := _drivers.get(key)) is not None and holder.is_open:
            raise ScenarioError(
                f"agent {name!r} of {namespace} is open in this process already; close() that first"
            )
        _drivers[key] = driver = start()
    return driver
