"""Following a fleet from its reports, for the monitor, `watch`, `report` and the simulator."""
