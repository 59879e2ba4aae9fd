"""An open agent's input: the latest good value, its age and weight, and how long it counts."""

from __future__ import annotations

import math
from collections.abc import Callable

from ...protocol.certificate import Vector
from ...scenario.settings import input_tolerance
from ..machine import INFO, WARNING, Notice
from ..spec import AgentSpec
from .own_convention import OwnConvention
from .reports import FRESH, NONE_YET, STALE

#: Seconds between warnings of rejected inputs.
_WARNING_GAP = 1.0


class LatestInput:
    """Gives `emit` a notice when an input is rejected, goes stale, or comes back."""

    def __init__(self, spec: AgentSpec, now: float, emit: Callable[[object], None]) -> None:
        assert spec.pace.live is not None
        self._tolerance = input_tolerance(spec.settings)
        self._emit = emit
        self._max_age = spec.pace.live.max_age or math.inf
        self._statistic = spec.statistic
        self.value = spec.value if spec.pace.live.use_initial_values and spec.value else None
        self.weight = spec.weight
        self.taken_at = now
        self.rejected = 0
        self.convention = OwnConvention(emit)
        self._is_stale = False
        self._next_warning = now
        self._withdrawal: str | None = None

    @property
    def cause(self) -> str | None:
        """Why the input isn't counted, unless the reason is only its age."""
        return self._withdrawal or self.convention.cause

    def offer(
        self, value: Vector, size: int, now: float, age: float = 0.0, max_age: float | None = None
    ) -> bool:
        """Take `value`, which is `age` seconds old, if it is valid and has `size` components."""
        problem = None if len(value) == size else f"it has {len(value)} components, not {size}"
        if problem := problem or self._statistic.input_problem(value, self._tolerance):
            self.rejected += 1
            if now >= self._next_warning:
                self._next_warning = now + _WARNING_GAP
                self._emit(Notice(WARNING, f"input rejected: {problem}"))
            return False
        # Adding 0 turns -0 into 0. Otherwise a minimum would depend on the order of its inputs.
        self.value = tuple([part + 0.0 for part in value])
        self.taken_at = now - age
        self._max_age = max_age or self._max_age
        self._withdrawal = None
        if self._is_stale and age <= self._max_age:
            self._is_stale = False
            self._emit(Notice(INFO, "the input is back, so this agent is counted again"))
        return True

    def withdraw(self, cause: str) -> None:
        """Stop counting the input. Whoever gives the `cause` has logged it."""
        self._withdrawal = cause
        self._is_stale = True

    def state(self, now: float) -> str:
        """Return FRESH, STALE or NONE_YET."""
        if self.value is None:
            return NONE_YET
        if self._withdrawal is None and now - self.taken_at <= self._max_age:
            return FRESH
        if not self._is_stale:
            self._is_stale = True
            text = (
                f"no input for max_age, {self._max_age:.3g} s, so this agent is no longer counted"
            )
            self._emit(Notice(WARNING, text))
        return STALE

    def take(self, now: float) -> tuple[Vector, float, float, float]:
        """Return what goes into a round that begins now: a value or (), its weight and times.

        The times are when it was measured and when it expires.
        """
        if self.value is None or self.state(now) != FRESH:
            return (), self.weight, math.inf, math.inf
        return self.value, self.weight, self.taken_at, self.taken_at + self._max_age
