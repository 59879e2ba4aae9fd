"""An account of what each agent was given, against which an open fleet's reports are checked."""

from collections import defaultdict

from ratio_consensus.agent.open.reports import Entry, OpenOutcome
from ratio_consensus.protocol.table import MAX_NAMED

from .scenarios import assert_promise


class Ledger:
    """`given` has each process's latest (value, weight, time). Ages may be `slack` too low."""

    def __init__(self, tolerance, quorum=2, max_age=None):
        self._tolerance, self._quorum, self._max_age = tolerance, quorum, max_age
        self.given, self.slack = {}, 1e-4
        #: By round: what each process entered it with, and the views that it announced that under.
        self._entered, self._views = defaultdict(dict), defaultdict(set)
        self._last, self._inputs = defaultdict(int), {}
        #: By (view, round): each reporting process's outcome. And each process's last such key.
        self.outcomes, self.latest = defaultdict(dict), {}

    def take(self, process, report, now):
        if isinstance(report, Entry):
            entered = self._entered[report.round]
            announced = self._views[report.view, report.round]
            assert process not in announced, "a name went into a round twice"
            announced.add(process)
            if process not in entered:
                entered[process] = self.given[process]
                age = now - self.given[process][2]
                assert not self._max_age or age <= self._max_age, "a stale input"
            assert (report.input, report.weight) == entered[process][:2], "not the latest input"
        elif isinstance(report, OpenOutcome):
            self._check(process, report, now)

    def members(self, key):
        return set(self._inputs[key])

    def _counted(self, report):
        """Return the inputs that a result is of. Its values, or else its view, tell twins apart."""
        found = {}
        for process, entered in self._entered[report.round].items():
            name = process.machine.spec.name
            if report.values:
                is_counted = report.values.get(name) == entered[0]
            elif len(report.minimum) > MAX_NAMED:  # Its members announce the view only later.
                is_counted = name in report.members
            else:
                is_counted = process in self._views[report.view, report.round]
            if is_counted:
                assert name not in found, "a name went into a round twice"
                found[name] = entered
        return found

    def _check(self, process, report, now):
        key, result = (report.view, report.round), report.result
        assert report.round > self._last[process], "a round number didn't rise"
        self._last[process], self.latest[process] = report.round, key
        claim = (report.members, report.minimum, report.maximum, result.lower, result.upper)
        claim += (report.values,)
        if others := self.outcomes[key]:
            assert repr(claim) == next(iter(others.values())), "the agents disagree"
        else:
            inputs = self._inputs[key] = self._counted(report)
            assert list(report.members) == sorted(inputs), "the members aren't those counted"
            assert len(report.members) >= self._quorum
            assert_promise([result], [each[:2] for each in inputs.values()], self._tolerance)
            columns = list(zip(*(each[0] for each in inputs.values())))
            assert report.minimum == tuple(map(min, columns))
            assert report.maximum == tuple(map(max, columns))
        others[process] = repr(claim)
        if report.age is not None:
            age = now - min(each[2] for each in self._inputs[key].values())
            assert age <= report.age + self.slack, "the age is too low"
            assert not self._max_age or report.age <= self._max_age + 1e-4, "an input is too old"
