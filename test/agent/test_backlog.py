"""Links that hold messages back in an outage and then deliver them all, as Zenoh's TCP does."""

from itertools import pairwise

import pytest
from support.open_fleet import Fleet

from ratio_consensus.agent.ids import agent_id


class QueueingFleet(Fleet):
    """What is sent to and from "c" waits until these times, and then takes `delay`."""

    inward = outward = delay = 0.0

    def carry(self, sender, target, message):
        ends = {target: self.inward, sender.id: self.outward}
        if (until := ends.get(agent_id("c"))) is None:
            return super().carry(sender, target, message)
        return [(self.delay + max(0.0, until - self.now), message)]


def whole_rounds(fleet, since):
    return [at for at, each in fleet.rounds["c"] if at > since and len(each.members) == 3]


@pytest.mark.parametrize("outage", [1.5, 5, 13, 55])
@pytest.mark.parametrize("skew", [-3, -0.3, 0, 0.3, 3])
def test_a_backlog_is_not_taken_for_a_slow_link(outage, skew):
    fleet = QueueingFleet("abc").run(10.3)
    healed = fleet.now + outage + abs(skew)
    fleet.inward, fleet.outward = healed - max(skew, 0), healed + min(skew, 0)
    fleet.run_until(healed + 20)
    times = [healed, *whole_rounds(fleet, healed), fleet.now]
    assert max(b - a for a, b in pairwise(times)) < 3
    assert fleet.value("c") == 20


def test_a_link_that_has_become_slow_is_learned():
    fleet = QueueingFleet("abc").run(10)
    fleet.delay = 1.5
    fleet.run(90)
    assert len(whole_rounds(fleet, 40)) > 5
