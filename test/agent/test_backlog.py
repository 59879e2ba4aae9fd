"""Links that hold messages back in an outage and then deliver them all, as Zenoh's TCP does."""

from itertools import pairwise

import pytest
from support.open_fleet import Fleet

from ratio_consensus.agent.machine import Outgoing
from ratio_consensus.agent.open.messages import Rows


class QueueingFleet(Fleet):
    """What is sent to and from "c" waits until these times, and then takes `delay`."""

    inward = outward = delay = 0.0

    def delay_between(self, source, target, datagram):
        until = {target: self.inward, source: self.outward}.get("c")
        return 0.0 if until is None else self.delay + max(0.0, until - self.now)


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
    fleet = QueueingFleet("ac").run(10)
    fleet.delay = 1.5
    fleet.run(90)
    assert len([at for at, _ in fleet.rounds["c"] if at > 40]) > 15


def test_one_pause_costs_one_round_however_many_messages_have_piled_up():
    for moment in range(50):
        fleet = Fleet("abc").run(5)
        fleet.start("d")  # So that work on the records falls due during some of the pauses.
        fleet.run(moment / 100)
        machine, last = fleet.processes["a"].machine, fleet.outcomes["a"].round
        for index, (source, message) in enumerate(fleet.envelopes[-200:]):
            machine.receive(source, message, fleet.now + 3 + index / 1000)
        machine.advance(fleet.now + 3.2)
        sent = [work.message.body for work in machine.take_work() if isinstance(work, Outgoing)]
        assert last < max(body.round for body in sent if isinstance(body, Rows)) <= last + 2
