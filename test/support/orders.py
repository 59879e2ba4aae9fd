"""Every order of messages in one step of three robots, on the product's rules for agreement.

A message that has been sent stays in the network, and may be read at any time, any number of times,
or never. That covers loss, duplicates, delays, cuts and pauses. A leader may use any row that a
member has ever sent under its ballot. A caller may take its value back and give another at any
time, with or without a time-out. So any two results that are made afresh differ, and each is known
here by the ballot that made it.
"""

from itertools import product
from typing import NamedTuple

from ratio_consensus.protocol.agreement import NO_BALLOT, Ballot, Move, Vote, next_move

ROBOTS = range(3)


class Proposal(NamedTuple):
    ballot: Ballot = NO_BALLOT
    result: Ballot = NO_BALLOT


class Robot(NamedTuple):
    vote: Vote = Vote()
    proposal: Proposal = Proposal()
    #: Once it has decided, it has left the step.
    result: Ballot | None = None


class State(NamedTuple):
    robots: tuple[Robot, ...]
    #: In the network: pairs of a robot's number and its vote, and proposals.
    rows: frozenset = frozenset()
    proposals: frozenset = frozenset()
    restarts_left: int = 0


class Exploration:
    """One ballot for each of `leaders`, in rising order. `rule` stands for `next_move`."""

    def __init__(self, leaders, rule=next_move, following=Vote.following, restarts=0):
        self._ballots = [Ballot(number, leader) for number, leader in enumerate(leaders, 1)]
        self._rule, self._following, self._restarts = rule, following, restarts
        #: The states that were reached, and the moves that leaders made in them.
        self.states, self.moves = set(), set()

    def finds_two_results(self):
        waiting = [State((Robot(),) * len(ROBOTS), restarts_left=self._restarts)]
        while waiting:
            state = waiting.pop()
            if len({robot.result for robot in state.robots} - {None}) > 1:
                return True
            for after in self._successors(state):
                if after not in self.states:
                    self.states.add(after)
                    waiting.append(after)
        return False

    def _successors(self, state):
        for me, robot in enumerate(state.robots):
            if robot.result is not None:
                continue
            vote = robot.vote
            if not vote.was_patient:
                yield _with(state, me, robot._replace(vote=vote._replace(was_patient=True)))
            for ballot in self._ballots:
                if ballot > vote.promised:
                    yield _with(state, me, self._heard(robot, ballot, robot.proposal))
            for proposal in state.proposals:
                if robot.proposal.ballot < proposal.ballot <= vote.promised:
                    yield _with(state, me, self._heard(robot, vote.promised, proposal))
            if vote.promised != NO_BALLOT and vote.promised.leader == me:
                yield from self._led(state, me, robot)
            # A new incarnation has ballots of its own, so only one that leads no more restarts.
            leads = any(b.leader == me and b <= vote.promised for b in self._ballots)
            if state.restarts_left and not leads:
                yield _with(state._replace(restarts_left=state.restarts_left - 1), me, Robot())

    def _heard(self, robot, ballot, proposal):
        return Robot(self._following(robot.vote, ballot, proposal.ballot), proposal)

    def _led(self, state, me, robot):
        ballot, moves = robot.vote.promised, set()
        choices = [
            [None, *(vote for sender, vote in state.rows if (sender, vote.promised) == (i, ballot))]
            for i in ROBOTS
            if i != me
        ]
        for chosen in product(*choices):
            votes = [robot.vote, *filter(None, chosen)]
            may_be_patient = sum(vote.was_patient for vote in votes) == len(ROBOTS)
            for all_patient in {False, may_be_patient}:
                moves.add(self._rule(ballot, robot.proposal.ballot, votes, 3, all_patient))
        self.moves |= moves
        for move in moves - {Move.WAIT}:
            result = ballot if move in (Move.DECIDE, Move.PROPOSE) else robot.proposal.result
            if move in (Move.DECIDE, Move.COMMIT):
                yield _with(state, me, Robot(result=result))
            else:
                proposal = Proposal(ballot, result)
                sent = state._replace(proposals=state.proposals | {proposal})
                yield _with(sent, me, self._heard(robot, ballot, proposal))


def _with(state, me, robot):
    """Change one robot, and send its row. Rows that no leader can use any more are left out."""
    robots = tuple(robot if i == me else other for i, other in enumerate(state.robots))

    def is_of_use(sender, ballot):
        leader = robots[ballot.leader]
        is_open = leader.result is None and leader.vote.promised <= ballot
        return ballot != NO_BALLOT and sender != ballot.leader and is_open

    rows = state.rows | {(me, robot.vote)}
    rows = frozenset((sender, vote) for sender, vote in rows if is_of_use(sender, vote.promised))
    return state._replace(robots=robots, rows=rows)


def leader_orders(ballots):
    """Return who may lead so many ballots in turn, leaving out mere renamings of the robots."""
    return [
        leaders
        for leaders in product(ROBOTS, repeat=ballots)
        if all(leader <= max(leaders[:i], default=-1) + 1 for i, leader in enumerate(leaders))
    ]


def check_orders(leaders):
    assert not Exploration(leaders).finds_two_results(), "a step has two results"
