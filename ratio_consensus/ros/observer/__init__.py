"""Nodes that only listen: the monitor, `watch` and the recorder."""
