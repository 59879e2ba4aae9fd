"""Cores joined by emulated edges, in one process."""
