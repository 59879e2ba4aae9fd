"""Users' own algorithms: exchanges of any data with neighbours, with no I/O.

Start at `link.py`, which has the calls that a program makes. `machine.py` runs the exchanges,
`peer.py` the session with one neighbour, and `transport.py` gets messages across.
"""
