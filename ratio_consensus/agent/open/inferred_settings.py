"""Inferred settings: shared settings that an agent can't know, and takes from its neighbours.

An agent that has had no input doesn't know the shape of a value. An agent that is given plain
numbers doesn't know what quantity they measure. It takes such a setting only from a neighbour whose
other shared settings are the same as its own.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ..conventions import periods_of
from ..spec import QUANTITY, SHAPE, UNKNOWN_SHAPE, AgentSpec, frame_in, reshaped, shape_in
from .links import Links
from .messages import FAR
from .timing import Timing


def _without(shared_settings: Mapping[str, str], *keys: str) -> dict[str, str]:
    return {key: setting for key, setting in shared_settings.items() if key not in keys}


class InferredSettings:
    """One agent's inferred settings."""

    def __init__(self, spec: AgentSpec, links: Links, timing: Timing, now: float) -> None:
        self._links = links
        self._timing = timing
        #: This is true until the agent's first input.
        self.infers_shape = not spec.value
        self._keeps_frame = bool(spec.frame)
        self._shape_served_at = self._heard_since = now
        self._heard: set[str | None] = set()
        #: The links between this agent and the nearest one that knows the quantity itself.
        self.hops = 0 if spec.knows_quantity else FAR

    def follow(self, spec: AgentSpec, has_results: bool, now: float) -> AgentSpec:
        """Return `spec` with the shared settings to go by now."""
        if spec.knows_quantity and not self.infers_shape:
            return spec
        heard = [link for _, _, link in self._links if link.is_alive and not link.beat.closes]
        others = [
            (shared_settings, link.beat.hops)
            for link in heard
            if (
                shared_settings := link.shared_settings
                if link.beat.fleet != spec.fleet
                else spec.shared_settings
            )
        ]
        if has_results:
            self._shape_served_at = now
        if self.infers_shape:
            spec = self._with_shape(spec, [shared_settings for shared_settings, _ in others], now)
        return spec if spec.knows_quantity else self._with_quantity(spec, others, now)

    def _with_shape(
        self, spec: AgentSpec, others: list[Mapping[str, str]], now: float
    ) -> AgentSpec:
        """Take a neighbour's shape.

        That neighbour may itself differ from the fleet. So if no results come, try another's.
        """
        if spec.value and now - self._shape_served_at < self._timing.lasting:
            return spec
        for shared_settings in others:
            is_alike = shared_settings != spec.shared_settings and _without(
                shared_settings, SHAPE
            ) == _without(spec.shared_settings, SHAPE)
            if is_alike and (shape := shape_in(shared_settings)):
                if self._keeps_frame and frame_in(shared_settings) != spec.frame:
                    continue
                self._shape_served_at = now
                return reshaped(replace(spec, frame=frame_in(shared_settings)), *shape)
        return spec

    def _with_quantity(
        self, spec: AgentSpec, others: list[tuple[Mapping[str, str], int]], now: float
    ) -> AgentSpec:
        """Take the quantity of the nearest agent that knows it. If two differ, take neither."""
        own = _without(spec.shared_settings, QUANTITY)
        offers = [
            (hops if QUANTITY in shared_settings else FAR, shared_settings.get(QUANTITY))
            for shared_settings, hops in others
            if _without(shared_settings, QUANTITY) in (own, {**own, SHAPE: UNKNOWN_SHAPE})
        ]
        nearest = min((hops for hops, _ in offers), default=FAR)
        heard = {quantity for hops, quantity in offers if hops == nearest}
        if heard != self._heard:
            self._heard = heard
            self._heard_since = now
        quantity = spec.shared_settings.get(QUANTITY)
        if not heard <= {quantity} and now - self._heard_since >= self._timing.heartbeat:
            # Once the one that knew has gone, the rest keep its quantity only while they agree.
            quantity = next(iter(heard)) if len(heard) == 1 and nearest < FAR else None
        self.hops = min(nearest + 1, FAR) if quantity and heard == {quantity} else FAR
        if quantity == spec.shared_settings.get(QUANTITY):
            return spec
        shared_settings = {**own, QUANTITY: quantity} if quantity else own
        return replace(spec, shared_settings=shared_settings, periods=periods_of(quantity or ""))
