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
    may_restart: bool = False


class Exploration:
    """One ballot for each of `leaders`, in rising order. `rule` stands for `next_move`.

    With `restart`, one robot may restart within the step. That function gives what is left of it.
    """

    def __init__(self, leaders, rule=next_move, following=Vote.following, restart=None):
        self._ballots = [Ballot(number, leader) for number, leader in enumerate(leaders, 1)]
        self._rule, self._following, self._restart = rule, following, restart
        #: The states that were reached, and the moves that leaders made in them.
        self.states, self.moves = set(), set()

    def finds_two_results(self):
        waiting = [State((Robot(),) * len(ROBOTS), may_restart=self._restart is not None)]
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
                if (after := self._heard(robot, ballot, robot.proposal)) != robot:
                    yield _with(state, me, after)
            for proposal in state.proposals:
                if robot.proposal.ballot < proposal.ballot <= vote.promised:
                    yield _with(state, me, self._heard(robot, vote.promised, proposal))
            if vote.promised != NO_BALLOT and vote.promised.leader == me:
                yield from self._led(state, me, robot)
            # A new incarnation has ballots of its own, so only one that leads no more restarts.
            leads = any(b.leader == me and b <= vote.promised for b in self._ballots)
            if state.may_restart and not leads:
                yield _with(state._replace(may_restart=False), me, self._restart(robot))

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
                move = self._rule(ballot, robot.proposal.ballot, votes, len(ROBOTS), all_patient)
                moves.add(Move[move.name])  # A changed rule has its own copy of the class.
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
    """Raises AssertionError if some order gives two results, or if a move was never tried."""
    exploration = Exploration(leaders)
    assert not exploration.finds_two_results(), "a step has two results"
    assert exploration.moves == set(Move), "some move was never made"
