"""The robot with the most charge takes a task: take_task.py NAME CHARGE MEMBER..."""

import sys
import time
from contextlib import suppress

from ratio_consensus.live import Lockstep

name, charge, *members = sys.argv[1:]
# With a majority, robots never choose differently in one step, unless one restarts in that step.
# A robot that is cut off may still be at work on an earlier step's task.
# See docs/reference/steps.md.
majority = len(members) // 2 + 1
fleet = Lockstep(name=name, members=members, quorum=majority, namespace="/take_task")
with suppress(KeyboardInterrupt), fleet:
    while True:
        try:
            done = fleet.step(float(charge), timeout=1)
        except TimeoutError as error:
            print(f"nobody has the task: {error}", flush=True)
            continue
        # Every robot has the same values in the same order, so all break a tie alike.
        chosen = max(done.values, key=done.values.get)
        print(f"step {done.number}: {chosen} has the task", flush=True)
        time.sleep(0.2)
