"""Starting a fleet's processes: the plan, the supervisor of `run`, and launch actions."""
