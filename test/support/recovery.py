"""A check that a fleet on one channel always comes back, whatever has happened to it before."""

import random

from .channel import RadioFleet, slack_of

#: The most robots that docs/reference/open.md says a channel holds, with the default settings.
MOST_ROBOTS = 100


def recovery_time(count):
    """Return the seconds within which docs/reference/open.md says that a fleet is served again."""
    return 10 + count / 4


def _blackout(fleet, draw):
    fleet.is_blacked_out = True
    fleet.run(draw.choice([1, 5, 20, 90]) * draw.uniform(0.5, 1)).is_blacked_out = False


def _flickering(fleet, draw):
    for _ in range(draw.randint(2, 6)):
        fleet.is_blacked_out = True
        fleet.run(draw.uniform(0.2, 5)).is_blacked_out = False
        fleet.run(draw.uniform(0.2, 3))


def _other_traffic(fleet, draw):
    fleet.channel.share = draw.choice([0.3, 0.1, 0.01])
    fleet.run(draw.uniform(2, 30)).channel.share = 1


def _loss(fleet, draw):
    fleet.loss = draw.uniform(0.2, 0.9)
    fleet.run(draw.uniform(2, 15)).loss = 0


def _restarts(fleet, draw):
    victims = draw.sample(fleet.names, draw.randint(1, len(fleet.names)))
    for name in victims:
        fleet.kill(name)
    fleet.run(draw.uniform(0, 10))
    for name in victims:
        fleet.switch_on(name)


def _split(fleet, draw):
    ids = [robot.id for robot in fleet.robots.values()]
    side = set(draw.sample(ids, draw.randint(1, len(ids) - 1)))
    fleet.cuts = {(a, b) for a in ids for b in ids if (a in side) != (b in side)}
    fleet.run(draw.uniform(2, 30)).cuts = set()


_FAULTS = [_blackout, _blackout, _flickering, _other_traffic, _loss, _restarts, _split]


def check_recovery(seed, most_robots=MOST_ROBOTS):
    """Play a few faults, and stop them. Raises AssertionError unless the fleet is soon served."""
    draw = random.Random(seed)
    count = draw.randint(3, most_robots)
    fleet = RadioFleet(count, seed).run(draw.uniform(0.2, 15))
    faults = draw.choices(_FAULTS, k=draw.randint(1, 3))
    for fault in faults:
        fleet.run(draw.choice([0, 3]) * draw.random())
        fault(fleet, draw)
    since = int(fleet.now + recovery_time(count))
    slack = slack_of(count)
    fleet.run_until(since + 10 + 2 * slack)
    story = f"{count} robots, after {', '.join(fault.__name__.strip('_') for fault in faults)}"
    assert fleet.longest_wait_for_all(since) < 3 * slack, f"{story}: someone isn't counted"
    assert fleet.served(set(fleet.names), since, since + 10) >= 0.85, f"{story}: results are late"
