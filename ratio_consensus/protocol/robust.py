"""The `robust` protocol, which needs no bound on delay and tolerates any loss.

docs/design/robust.md has the proof.

An *epoch* is a consistent snapshot of the fleet (Chandy and Lamport). When an agent enters an
epoch, it notes the totals that it has sent so far. These are its *marks*. Its snapshot is its
input, plus its in-neighbours' marks, minus its own marks. Every mark is added once and subtracted
once. So the snapshots together hold all the mass, and the average lies between their ratios.

The agents pass on the extremes of those ratios, together with a *depth*. At depth d, the extremes
cover every agent within d hops. So at a depth of the diameter, they cover the fleet.
"""

from __future__ import annotations

from .certificate import Vector
from .config import AgentConfig
from .core import add_exactly
from .messages import Message, Sums, Total
from .sums import SumsCore, turnover

#: If an agent's weight is below this fraction of the totals that it has sent, it sends all its mass
#: to one neighbour. Smaller shares would be lost in the rounding of those totals.
FLOOR = 2.0**-30
_LEAST_FLOOR = 1e-150
#: Once the certified interval is narrower than this many tolerances, an epoch that can't succeed is
#: abandoned early. Until then each epoch is finished, because its interval shows how the run is
#: converging.
_NEARLY_DONE = 16


class RobustCore(SumsCore):
    """An agent of the `robust` protocol that splits its mass among its out-neighbours."""

    __slots__ = ("_depth", "_extremes", "_marks", "_turn")
    _depth: int

    def __init__(self, config: AgentConfig, value: Vector, weight: float) -> None:
        super().__init__(config, value, weight)
        self._turn = 0
        self._enter(0)

    def receive(self, source: str, message: Message) -> None:
        """Take a message, and first enter the sender's epoch if that is a later one.

        The order matters: mass from the later epoch must not be passed on before the marks are
        noted.
        """
        if self.decision is None and isinstance(message, Sums) and message.epoch > self.epoch:
            self._enter(message.epoch)
        super().receive(source, message)

    def settle(self) -> None:
        """Complete the snapshot and merge the neighbours' extremes.

        The epoch ends when the depth reaches the diameter.
        """
        if self.decision is not None:
            return
        heard = [message for message in self._latest.values() if message.epoch == self.epoch]
        if len(heard) < len(self.config.inputs):
            return
        if self._depth < 0:
            self._extremes = self._offer(self._snapshot(heard))
        for message in heard:
            self._extremes = self._extremes.hull(message.extremes)
        self._depth = 1 + min([message.depth for message in heard], default=self.config.diameter)
        if self._extremes.is_empty:
            return
        tolerance = self.config.rules.tolerance
        if self._depth >= self.config.diameter:
            self.certified = self._extremes
            if self._extremes.pins_down(tolerance):
                self.decide(self._extremes)
                return
        elif not self._is_nearly_done() or self._extremes.pins_down(tolerance):
            return
        # The extremes are too wide and can only widen, so nobody can decide in this epoch.
        self._enter(self.epoch + 1)

    def _is_nearly_done(self) -> bool:
        """Whether to leave a failing epoch at once, rather than finish it for its interval."""
        limit = _NEARLY_DONE * self.config.rules.tolerance
        return self.certified is not None and self.certified.width < limit

    def _enter(self, epoch: int) -> None:
        self.epoch = epoch
        self._marks = dict(self._sent)
        self._depth = -1
        self._extremes = self.empty

    def _snapshot(self, heard: list[Sums]) -> Vector:
        """Return the mass held on entering the epoch, plus the mass then in flight to here."""
        return self._balance([message.mark for message in heard], self._marks)

    def _move(self) -> list[tuple[str, Sums]]:
        mass = self.mass
        sent = self._sent
        if mass[0] > max(FLOOR * turnover(sent), _LEAST_FLOOR):
            # Edges with equal shares have equal totals: compute each once, and keep one copy.
            grown: dict[tuple[Total, float], Total] = {}
            for target, fraction in self.config.shares.items():
                key = (sent[target], fraction)
                if (total := grown.get(key)) is None:
                    share = tuple([fraction * part for part in mass])
                    total = grown[key] = add_exactly((*sent[target], share))
                sent[target] = total
        elif mass[0] > 0:
            self._turn = (self._turn + 1) % len(sent)
            self._hand_over(list(sent)[self._turn])
        messages = []
        last = None
        for target, total in sent.items():
            mark = self._marks[target]
            if last is None or last.total is not total or last.mark is not mark:
                last = Sums(self.iteration, self.epoch, self._depth, total, mark, self._extremes)
            messages.append((target, last))
        return messages
