"""Print a scenario of twelve robots that drive about while their batteries drain.

python examples/moving_fleet.py > moving.json
ratio-consensus simulate moving.json --duration 90 --figures figures
"""

import cmath
import json
import random
from itertools import combinations

RANGE, SPEED, SECONDS = 50, 2, 90
draw = random.Random(1)
charges = {f"r{i:02}": draw.randint(40, 100) for i in range(12)}
# Each drives round a circle of its own: its centre, its radius and where on it the robot starts.
circles = {
    name: (complex(draw.uniform(0, 90), draw.uniform(0, 90)), draw.uniform(15, 40), draw.random())
    for name in charges
}


def place(name, time):
    centre, radius, start = circles[name]
    return centre + cmath.rect(radius, cmath.tau * start + SPEED * time / radius)


events, apart = [], set()
for time in range(SECONDS):
    pairs = combinations(charges, 2)
    before, apart = (
        apart,
        {(a, b) for a, b in pairs if abs(place(a, time) - place(b, time)) > RANGE},
    )
    events += [{"at": time, "cut": pair} for pair in sorted(apart - before)]
    events += [{"at": time, "mend": pair} for pair in sorted(before - apart)]
    events.append({"at": time, "set": {name: x - time / 10 for name, x in charges.items()}})

scenario = {"agents": charges, "network": {"loss": 0.2}, "live": {"membership": "open"}}
print(json.dumps({**scenario, "events": events}))
