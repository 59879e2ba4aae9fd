"""One step at one agent: its rows, and what the agent has agreed to. Nothing here sends.

With a quorum of more than half the members, a step is decided only as `protocol.agreement` allows.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from operator import attrgetter

from ....protocol.agreement import NO_BALLOT, Ballot, Move, Vote, next_move
from ....protocol.table import Row, one_for_each_name
from ..messages import Proposal
from .forwarding import RoundTable


def has_called(row: Row) -> bool:
    """Whether the row's caller is waiting for the step, with or without a value."""
    return bool(row.value) or row.sits_out


class StepTable(RoundTable):
    """Only this class changes the step's `proposal` and `missing`."""

    def __init__(self, members: Sequence[str], quorum: int, now: float) -> None:
        super().__init__(now)
        self._members = members
        self._quorum = quorum
        self._vote = Vote()
        #: Who has called at any time, as far as a leader has seen.
        self.callers: set[str] = set()
        #: When a leader last gave up waiting, and when this agent last made a proposal.
        self.given_up_at = -math.inf
        self.proposed_at = -math.inf

    # The rows

    def latest_rows(self) -> list[Row]:
        """Return a row for each name. If a robot has restarted, its latest call is used."""
        rows = self.rows.values()
        calls = sorted(filter(has_called, rows), key=attrgetter("taken_at"))
        return one_for_each_name(rows, set({row.name: row.incarnation for row in calls}.values()))

    def absent(self) -> list[str]:
        """Return the members that aren't known to have called."""
        called = {row.name for row in self.latest_rows() if has_called(row)}
        return [name for name in self._members if name not in called]

    def culprits(self, ballot: Ballot) -> list[str]:
        """Return the members that are out of reach or haven't called.

        One that has called and timed out is named only if nobody else can be.
        """
        heard = {row.name for row in _promised(self.latest_rows(), ballot)} & self.callers
        return [name for name in self._members if name not in heard] or self.absent()

    def has_quorum(self) -> bool:
        """Return whether enough members have given a value."""
        return sum([bool(row.value) for row in self.latest_rows()]) >= self._quorum

    def drop_values_of_others(self, own: int) -> None:
        """Forget the values of all incarnations but one."""
        for row in list(self.rows.values()):
            if row.value and row.incarnation != own:
                del self.rows[row.incarnation], self.marked[row.mark]

    # The agreement

    @property
    def proposed(self) -> Ballot:
        """The ballot of the latest proposal that the agent knows."""
        return self.proposal.ballot if self.proposal else NO_BALLOT

    def vote(self, ballot: Ballot, is_patient: bool) -> Vote:
        """Promise a ballot, endorse its proposal if that has come, and return the agent's vote."""
        vote = self._vote.following(ballot, self.proposed)
        self._vote = vote._replace(was_patient=True) if is_patient else vote
        return self._vote

    def learn(self, proposal: Proposal, ballot: Ballot) -> bool:
        """Keep a proposal if it is the latest up to this ballot. Return whether it is."""
        if is_latest := self.proposed < proposal.ballot <= ballot:
            self.proposal = proposal
        return is_latest

    def allowed_move(self, rows: Collection[Row], ballot: Ballot) -> Move:
        """Return what the leader of `ballot` may do, given the `latest_rows`.

        Without votes, as with a small quorum or an agent of wire layout 3, nothing is agreed.
        """
        if not all(row.vote for row in rows):
            return Move.DECIDE
        members = len(self._members)
        rows = _promised(rows, ballot)
        votes = [row.vote for row in rows if row.vote]
        patient = sum([has_called(row) and row.closes_at == math.inf for row in rows])
        return next_move(ballot, self.proposed, votes, members, patient == members)

    # Giving up

    def give_up(self, indexes: tuple[int, ...], now: float) -> None:
        """Note that the present leader can't end the step without the members at these indexes."""
        self.missing = indexes
        self.given_up_at = now

    def wait_again(self) -> None:
        """Note that there is a new leader, which hasn't given up yet."""
        self.missing = None

    def indexes(self, names: Iterable[str]) -> tuple[int, ...]:
        """Return how a message names these members."""
        return tuple(map(self._members.index, names))

    def given_up_on(self) -> list[str]:
        """Return the members that the present leader has given up on."""
        return [self._members[index] for index in self.missing or () if index < len(self._members)]


def _promised(rows: Collection[Row], ballot: Ballot) -> list[Row]:
    """Return the rows whose votes count: those of this ballot. Any value counts."""
    return [row for row in rows if not row.vote or row.vote.promised == ballot]
