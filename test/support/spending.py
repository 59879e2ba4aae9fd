"""A check that an agent keeps to the budget that docs/reference/open.md states.

It shares no code with the agent.
"""

from ratio_consensus.agent.open.machine import OpenMachine
from ratio_consensus.agent.open.messages import Rows, TableDecision

#: From that page: 24 messages for eight links make a share, and three shares can be saved up.
PER_LINK, LEAST_LINKS, SAVED = 3, 8, 3


class Spending:
    """Give `note` every message that is sent. With `on_views`, rounds may run on views."""

    def __init__(self, on_views=False):
        self._on_views = on_views
        #: For each process: the messages that it may still send, as of a time and a step.
        self._accounts = {}

    def note(self, machine, message, now):
        if type(machine) is not OpenMachine:  # An older release has no budget.
            return
        spec, body = machine.spec, message.body
        share = PER_LINK * max(LEAST_LINKS, len(spec.outputs))
        shares_a_second = 2 / spec.pace.timeout
        if self._on_views or not spec.rules.tree:
            shares_a_second += 1 / spec.pace.period
        # A round's share can come a little early, and is spent on top of what was saved.
        most = (SAVED + 2) * share
        left, since, step = self._accounts.get(machine, (most, now, 0))
        if not spec.members:
            shares_a_second += 1 / spec.pace.live.interval
        elif isinstance(body, Rows | TableDecision) and body.round > step:
            left, step = left + share * (body.round - step), body.round
        left = min(most, left + share * shares_a_second * (now - since)) - 1
        assert left >= 0, "an agent has sent more than its budget"
        self._accounts[machine] = (left, now, step)
