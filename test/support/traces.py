"""A small fleet on a given graph, whose messages can be delayed, dropped and read as text."""

from typing import NamedTuple

from ratio_consensus.agent.ids import agent_id
from ratio_consensus.agent.open.messages import Beat, Receipt, Rows, TableDecision

from .open_fleet import Fleet
from .testbed import name_of


class Sent(NamedTuple):
    time: float
    source: str
    target: str
    body: object


class Bench(Fleet):
    """`graph` is such as "ab bc": the two-way links. With none, the agents `names` pick theirs.

    Set `delays` or `losses` by a robot or by a link such as "ab", or make `drops` true of a `Sent`.
    """

    def __init__(self, graph="", names="", **settings):
        super().__init__("", **settings)
        self.sent, self.drops = [], lambda _: False
        self._graph, self._names = graph.split(), {}
        for name in names or sorted({*"".join(self._graph)}):
            self.boot(name)

    def boot(self, name, **changes):
        near = [link.replace(name, "") for link in self._graph if name in link]
        self.start(name, **({"neighbours": near} if near else {}), **changes)
        self._names[self.processes[name].machine.incarnation] = name
        return self

    def passes(self, machine, target, envelope):
        self.sent.append(Sent(self.now, machine.spec.name, name_of(target), envelope.body))
        return super().passes(machine, target, envelope) and not self.drops(self.sent[-1])

    def loss_between(self, source, target):
        return _worst(self.losses, source, target)

    def delay_between(self, source, target, datagram):
        return _worst(self.delays, source, target)

    def cut(self, *links):
        """Let nothing pass these links in either direction."""
        self.cuts |= {(agent_id(a), agent_id(b)) for x in links for a, b in (x, x[::-1])}

    def between_rounds(self):
        """Run until 0.1 s before the next round of a fleet with no fault, and forget the past."""
        latest = max(each[-1][0] for each in self.rounds.values() if each)
        self.run_until(latest + 1.9 if self.now > latest + 0.9 else latest + 0.9)
        self.sent.clear()
        self.rounds.clear()
        return self

    def leader(self):
        """Return the name of the agent that sent the last decision first."""
        decisions = [each for each in self.sent if isinstance(each.body, TableDecision)]
        return next(x.source for x in decisions if x.body.round == decisions[-1].body.round)

    def of_rounds(self, kind=Rows | TableDecision | Receipt):
        return [each for each in self.sent if isinstance(each.body, kind)]

    def beats(self, source, target):
        """Return the times of the heartbeats on one link."""
        return [x.time for x in self.of_rounds(Beat) if (x.source, x.target) == (source, target)]

    def waves(self):
        """Return the rounds and ballots of the waves that were sent."""
        rows = [each.body for each in self.of_rounds(Rows)]
        return {(each.round, each.route.ballot) for each in rows if each.is_wave}

    def times(self, name):
        return [time for time, _ in self.rounds[name]]

    def counted(self, name):
        return ["".join(outcome.members) for _, outcome in self.rounds[name]]

    def trace(self):
        """Return a line for each message of a round: the time in ms, the link, and what it says."""
        sent, names, lines = self.of_rounds(), self._names, []
        for time, source, target, body in sent:
            if isinstance(body, Rows):
                words = [f"wave of {names[body.route.ballot.leader]}"] * body.is_wave
                words += [f"rows {''.join(sorted(row.name for row in body.rows))}"] * bool(
                    body.rows
                )
                words += ["please answer"] * body.wants_answer + ["answer"] * bool(body.has)
            else:
                words = ["decision" if isinstance(body, TableDecision) else "receipt"]
            milliseconds = round(1000 * (time - sent[0].time))
            lines.append((milliseconds, f"{source} > {target}  {', '.join(words)}"))
        return [f"{milliseconds:3}  {text}" for milliseconds, text in sorted(lines)]


def _worst(faults, a, b):
    return max(faults.get(key, 0) for key in (a, b, a + b, b + a))
