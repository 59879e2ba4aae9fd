"""Scenario files: their reader, their checks, and the `Scenario` that one becomes."""
