"""QoS profiles: those of edges, which scenarios and overrides can change, and the fixed ones."""

from __future__ import annotations

from rclpy.duration import Duration
from rclpy.qos import (
    DurabilityPolicy,
    HistoryPolicy,
    LivelinessPolicy,
    QoSPolicyKind,
    QoSProfile,
    ReliabilityPolicy,
)
from rclpy.qos_overriding_options import QoSOverridingOptions

from ...scenario.qos import MAX_DEPTH, Qos
from ...scenario.qos import RESULT_DEPTH as RESULT_DEPTH

#: A publisher offers this deadline unless told otherwise. It is the same whatever the period, and
#: a subscription never asks for less, so hosts with different periods still match.
OFFERED_DEADLINE = 1.0

#: Lifespan can't be overridden. It compares the clocks of different hosts, and so could discard
#: shares.
OVERRIDES = QoSOverridingOptions(
    policy_kinds=(
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
        QoSPolicyKind.DEADLINE,
        QoSPolicyKind.LIVELINESS,
        QoSPolicyKind.LIVELINESS_LEASE_DURATION,
    )
)


def profile(reliability: str, durability: str, depth: int | None) -> QoSProfile:
    """Return a profile from policy names. A depth of None keeps all."""
    return QoSProfile(
        history=HistoryPolicy.KEEP_ALL if depth is None else HistoryPolicy.KEEP_LAST,
        depth=depth or 1,
        reliability=ReliabilityPolicy[reliability.upper()],
        durability=DurabilityPolicy[durability.upper()],
    )


def latched(depth: int = 1) -> QoSProfile:
    """Return a profile whose last messages reach a subscriber that comes late."""
    return profile("reliable", "transient_local", depth)


def heartbeats() -> QoSProfile:
    """Return the profile for hearing a fixed agent's statuses.

    The next status replaces a lost one. A reliable subscriber would acknowledge each, which triples
    the frames.
    """
    return profile("best_effort", "volatile", 10)


def edge_profile(qos: Qos, default_deadline: float) -> QoSProfile:
    """Return a fresh profile for one end of an edge: rclpy writes the overrides into it."""
    result = profile(qos.reliability, qos.durability, qos.depth)
    result.deadline = Duration(nanoseconds=round((qos.deadline or default_deadline) * 1e9))
    result.liveliness = LivelinessPolicy[qos.liveliness.upper()]
    result.liveliness_lease_duration = Duration(nanoseconds=round(qos.lease_duration * 1e9))
    return result


def policies(effective: QoSProfile) -> tuple[str, str, int]:
    """Return the reliability, durability and depth of a profile, as a scenario writes them."""
    keeps_all = effective.history == HistoryPolicy.KEEP_ALL
    depth = MAX_DEPTH if keeps_all else min(effective.depth, MAX_DEPTH)
    return effective.reliability.name.lower(), effective.durability.name.lower(), depth
