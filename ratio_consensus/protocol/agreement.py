"""Agreement on one step's result by a majority: Paxos (Lamport, 1998), with a short cut.

A leader gathers the members' rows under a *ballot*. Each row promises to endorse nothing under a
lower ballot. The leader proposes a result, and it holds once a majority has endorsed it. Any two
majorities share a member, so a later leader learns of that proposal, and must propose it again.

The short cut is for callers with no time-out, who are *patient*. A leader that has a patient row
from every member decides at once. Nobody else learns of that in time, so a later leader may propose
something new only if it can rule that out. docs/design/agreement.md has the whole argument.

These rules don't depend on time, or on how rows travel. test/protocol/test_agreement.py tries them
under every order of messages.
"""

from __future__ import annotations

from collections.abc import Collection
from enum import Enum
from typing import NamedTuple


class Ballot(NamedTuple):
    """One leader's attempt at a round. Of two ballots, the one that sorts higher wins."""

    #: 0 for the tree that is kept from the round before, and higher for each wave.
    number: int
    #: The leader's incarnation, or 0 if there is none.
    leader: int


NO_BALLOT = Ballot(0, 0)


class Vote(NamedTuple):
    """What one agent has committed itself to in one step. It never takes any of this back."""

    promised: Ballot = NO_BALLOT
    #: The ballot of the last proposal that it has endorsed.
    endorsed: Ballot = NO_BALLOT
    #: Whether it has ever given a row with no time-out in this step.
    was_patient: bool = False

    def following(self, ballot: Ballot, proposed: Ballot) -> Vote:
        """Return the vote of an agent that has heard of `ballot`, and of a proposal's ballot."""
        promised = max(self.promised, ballot)
        endorsed = proposed if proposed == promised else self.endorsed
        return Vote(promised=promised, endorsed=endorsed, was_patient=self.was_patient)


class Move(Enum):
    """What a leader may do."""

    WAIT = "nothing yet"
    DECIDE = "decide on the rows that it has, with no proposal"
    PROPOSE = "propose a result of the rows that it has"
    REPEAT = "propose again the latest proposal that it knows"
    COMMIT = "take its own proposal for the result"


def next_move(
    ballot: Ballot, proposed: Ballot, votes: Collection[Vote], members: int, all_patient: bool
) -> Move:
    """Return what the leader of `ballot` may do.

    `votes` has at most one vote from each of the `members`, and each has promised `ballot`.
    `proposed` is the ballot of the latest proposal that the leader knows. `all_patient` says that
    every member's row is there and is patient.
    """
    if proposed == ballot:
        endorsements = sum([vote.endorsed == ballot for vote in votes])
        return Move.COMMIT if is_majority(endorsements, members) else Move.WAIT
    if not is_majority(len(votes), members) or any(vote.endorsed > proposed for vote in votes):
        return Move.WAIT
    if proposed != NO_BALLOT:
        return Move.REPEAT
    if all_patient:
        return Move.DECIDE
    # An absent member may have taken the short cut, if all who are here have been patient.
    may_be_decided = len(votes) < members and all(vote.was_patient for vote in votes)
    return Move.WAIT if may_be_decided else Move.PROPOSE


def is_majority(count: int, members: int) -> bool:
    """Whether `count` is more than half of `members`."""
    return 2 * count > members
