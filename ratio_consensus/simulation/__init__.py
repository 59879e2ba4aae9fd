"""The simulator: whole fleets in one process, on emulated edges."""
