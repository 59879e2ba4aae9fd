"""An agent of a fixed fleet, in which every round needs every agent. Start at `machine`."""
