"""What `Lockstep` does for its caller, on robots and in the simulator. Nothing here does I/O."""
