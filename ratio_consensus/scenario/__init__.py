"""The file that users write: decoding it, checking it, and the `Scenario` that it becomes."""
