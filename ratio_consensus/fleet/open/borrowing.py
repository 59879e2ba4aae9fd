"""The terms that an agent can't know by itself, and so takes from its neighbours.

One that has had no input doesn't know the shape of a value. One that is handed bare numbers doesn't
know what quantity they are. Each takes a term only from a neighbour that agrees on all the others.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ..spec import QUANTITY, SHAPE, UNKNOWN_SHAPE, AgentSpec, frame_in, reshaped, shape_in
from .links import Links
from .messages import FAR

#: In time-outs: how long to listen for a second quantity, and to bear with a shape in vain.
_LISTENING, _BEARING = 1 / 2, 2


def _without(terms: Mapping[str, str], *keys: str) -> dict[str, str]:
    return {key: term for key, term in terms.items() if key not in keys}


class Borrowing:
    """One agent's borrowed terms."""

    def __init__(self, spec: AgentSpec, links: Links, now: float) -> None:
        self._links, self._timeout = links, spec.pace.timeout
        #: Until its first input.
        self.borrows_shape = not spec.value
        self._keeps_frame = bool(spec.frame)
        self._shape_served_at = self._heard_since = now
        self._heard: set[str | None] = set()
        #: To the nearest agent that knows the quantity first-hand.
        self.hops = 0 if spec.knows_quantity else FAR

    def follow(self, spec: AgentSpec, has_results: bool, now: float) -> AgentSpec:
        """Return `spec` with the terms to go by now."""
        if spec.knows_quantity and not self.borrows_shape:
            return spec
        heard = [link for _, _, link in self._links if link.is_alive and not link.beat.closes]
        others = [
            (terms, link.beat.hops)
            for link in heard
            if (terms := link.terms if link.beat.fleet != spec.fleet else spec.terms)
        ]
        if has_results:
            self._shape_served_at = now
        if self.borrows_shape:
            spec = self._with_shape(spec, [terms for terms, _ in others], now)
        return spec if spec.knows_quantity else self._with_quantity(spec, others, now)

    def _with_shape(
        self, spec: AgentSpec, others: list[Mapping[str, str]], now: float
    ) -> AgentSpec:
        """The first neighbour may be the odd one out, so a shape that is no use is dropped."""
        if spec.value and now - self._shape_served_at < _BEARING * self._timeout:
            return spec
        for terms in others:
            is_alike = terms != spec.terms and _without(terms, SHAPE) == _without(spec.terms, SHAPE)
            if is_alike and (shape := shape_in(terms)):
                if self._keeps_frame and frame_in(terms) != spec.frame:
                    continue
                self._shape_served_at = now
                return reshaped(replace(spec, frame=frame_in(terms)), *shape)
        return spec

    def _with_quantity(
        self, spec: AgentSpec, others: list[tuple[Mapping[str, str], int]], now: float
    ) -> AgentSpec:
        """Take that of the nearest agent that knows. Between two as near, it can't tell."""
        own = _without(spec.terms, QUANTITY)
        offers = [
            (hops if QUANTITY in terms else FAR, terms.get(QUANTITY))
            for terms, hops in others
            if _without(terms, QUANTITY) in (own, {**own, SHAPE: UNKNOWN_SHAPE})
        ]
        nearest = min((hops for hops, _ in offers), default=FAR)
        heard = {quantity for hops, quantity in offers if hops == nearest}
        if heard != self._heard:
            self._heard, self._heard_since = heard, now
        quantity = spec.terms.get(QUANTITY)
        if not heard <= {quantity} and now - self._heard_since >= _LISTENING * self._timeout:
            # Borrowers whose lender has gone keep their quantity only while they all agree.
            quantity = next(iter(heard)) if len(heard) == 1 and nearest < FAR else None
        self.hops = min(nearest + 1, FAR) if quantity and heard == {quantity} else FAR
        if quantity == spec.terms.get(QUANTITY):
            return spec
        return replace(spec, terms={**own, QUANTITY: quantity} if quantity else own)
