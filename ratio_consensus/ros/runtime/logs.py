"""Writing a notice to a node's log."""

from __future__ import annotations

from rclpy.node import Node

from ...agent.machine import ERROR, WARNING


def write_line(node: Node, level: str, text: str) -> None:
    """Log `text` at the level of a `Notice`."""
    logger = node.get_logger()
    if level == ERROR:  # rclpy doesn't let one line of code log at different levels.
        logger.error(text)
    elif level == WARNING:
        logger.warning(text)
    else:
        logger.info(text)
