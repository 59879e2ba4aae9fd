"""The `robust` protocol: a certificate with no delay bound, under any loss (docs/robust.md).

An epoch is a consistent snapshot (Chandy and Lamport). Entering it, an agent notes its totals
sent: its marks. Its snapshot is its input, plus its in-neighbours' marks, minus its own. Every
mark is added once and subtracted once, so the snapshots hold all the mass, and the average lies
between their ratios. The extremes of those ratios spread with a depth; at depth d they cover
everyone within d hops, so at the diameter they cover the fleet.
"""

from __future__ import annotations

from .certificate import Vector
from .config import AgentConfig
from .core import add_exactly
from .messages import Message, Sums, Total
from .sums import SumsCore, turnover

#: A weight this far below the totals sent isn't split: the pieces would sink into their rounding.
FLOOR = 2.0**-30
_LEAST_FLOOR = 1e-150
#: In tolerances. Wider intervals are worth finishing: they show how a run is converging.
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
        """Follow the sender into a later epoch before any of its mass can be passed on."""
        if self.decision is None and isinstance(message, Sums) and message.epoch > self.epoch:
            self._enter(message.epoch)
        super().receive(source, message)

    def settle(self) -> None:
        """Complete the snapshot, deepen the extremes, and end the epoch at the diameter."""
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
        # The extremes only widen, so nobody can decide in this epoch.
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
        mass, sent = self.mass, self._sent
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
        messages, last = [], None
        for target, total in sent.items():
            mark = self._marks[target]
            if last is None or last.total is not total or last.mark is not mark:
                last = Sums(self.iteration, self.epoch, self._depth, total, mark, self._extremes)
            messages.append((target, last))
        return messages
