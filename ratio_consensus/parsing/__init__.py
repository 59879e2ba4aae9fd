"""Parsing the YAML that users write, and checking each value. Settings and scenarios use it."""
