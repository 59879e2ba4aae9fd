"""Observers of a fleet, with no I/O: for the monitor, `watch`, the report and the simulator."""
