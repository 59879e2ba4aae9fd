"""Parsing what users write as YAML, and checking each value. Settings and scenarios share it."""
