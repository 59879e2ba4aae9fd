"""A robot that takes steps flat out, and prints each one's seconds.

Arguments: name, value, members, neighbours (both between commas), the transport, and the seconds
for which it computes before each step, in Python and so holding the GIL.
"""

import sys
import time

from ratio_consensus.live import Lockstep

name, value, members, neighbours, transport, busy = sys.argv[1:]
with Lockstep(
    name=name, members=members.split(","), neighbours=neighbours, transport=transport
) as fleet:
    while True:
        began = time.monotonic()
        while time.monotonic() < began + float(busy):
            pass
        fleet.step(float(value))
        print(time.monotonic() - began, flush=True)
