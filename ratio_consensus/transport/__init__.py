"""The seam between the state machines and the network.

An `Endpoint` makes a state machine take and give datagrams, and a `Transport` carries them. Neither
knows which kind the other is. So robots and the simulator run the same bytes, pieces and faults.
"""
