"""Reading a robot's sensor topic, of any message type, as an agent's input."""
