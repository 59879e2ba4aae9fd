"""Running an endpoint in a thread of its own, as `Lockstep` and `Neighbours` do."""
