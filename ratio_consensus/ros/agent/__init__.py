"""The agent node: a state machine, connected to topics and a clock."""
