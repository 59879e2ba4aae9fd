"""Every time that an open agent goes by, with its formula and what it trades.

All of them come from three of the user's settings, `timeout`, `interval` and `period`, and from
two things that are measured: each link's round trip, and its losses. The figures in brackets are
for the defaults, on quick links.

After a change here, run test/agent/test_shared_channel.py, which limits traffic as well as delay,
and the benchmark groups `served` and `channel`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

#: What stands for a `period` or an `interval` of 0 where a time must pass, in seconds.
SHORTEST = 0.005
#: The most by which two agents' clocks drift apart, in seconds a second: twice what cheap quartz
#: does. A larger value blurs the delays that are measured, and a smaller could make `age` too low.
CLOCK_DRIFT = 2e-4
#: The seconds of air that one agent's part in a wave takes on a Wi-Fi channel: about six frames.
#: With less, a large fleet takes its own burst for a fault. With more, its repairs are slower.
WAVE_AIR_TIME = 0.005
#: No link stretches a round by more than this many times the delay of the median link. With less,
#: the worst links of a poor network are left out. With more, a slow minority costs the rest more.
OUTLIER = 8
#: An answer is allowed this many measured round trips, since the next may take longer.
_SPARE = 1.5


@dataclass(frozen=True)
class Timing:
    """The times of one agent, in seconds."""

    timeout: float
    period: float

    # Links

    @cached_property
    def heartbeat(self) -> float:
        """The time between heartbeats on a link [1 s].

        Heartbeats are most of a quiet fleet's traffic. Rounds on tables don't wait for them, so
        a longer time only delays the log and the repair of the graph.
        """
        return self.timeout / 2

    def heartbeat_over(self, usual: float, round_trip: float) -> float:
        """That time when even the quickest link is slower. More heartbeats would feed a queue."""
        return max(usual, min(round_trip, self.timeout))

    @cached_property
    def view_heartbeat(self) -> float:
        """The same for rounds on views, which stand still until a death is noticed [0.6 s]."""
        return 0.3 * self.timeout

    @cached_property
    def moment(self) -> float:
        """The least time that is allowed for an answer which may take some work [0.08 s].

        It covers the hiccups of a host's scheduler. A longer one slows down every repair, and a
        shorter one has agents repair what isn't broken.
        """
        return self.timeout / 25

    def patience(self, loss: float, heartbeat: float) -> float:
        """The silence after which a link is given up [2.5 s, and up to 30 s if it is lossy].

        It is long enough that the link's own losses cause it once in 100,000 times.
        """
        beats = max(2.5, math.log(1e-5) / math.log(loss) if loss > 0 else 0)
        return max(self.timeout, min(beats * heartbeat, 15 * max(self.timeout, heartbeat)))

    @cached_property
    def memory(self) -> float:
        """How long an agent goes on answering, or keeps in mind, one that is silent [10 s].

        With a longer one, a robot that comes back into range is met sooner, but the dead are
        called for longer.
        """
        return 5 * self.timeout

    def repeat_gap(self, round_trip: float) -> float:
        """The wait for an answer before a message is repeated [0.02 s].

        It is never shorter than the round trip, so a delay can't add traffic (Jacobson, 1988).
        """
        return max(self.period or SHORTEST, _SPARE * round_trip)

    def link_delay(self, round_trip: float, delivery: float) -> float:
        """The time to allow a link: one wait for an answer, and three times the usual repeats."""
        return _SPARE * round_trip + 3 * self.repeat_gap(round_trip) * (1 / delivery - 1)

    def backed_off(self, gap: float, tries: int, chance: float) -> float:
        """That wait after several `tries`, each of which had this `chance` of an answer.

        Silence that losses don't explain may be a queue, which repeats would feed. So the wait
        doubles each time that one more answer should have come, up to a heartbeat.
        """
        doublings = min(max(0.0, tries * chance - 1), 16)
        return max(gap, min(gap * math.pow(2, doublings), self.heartbeat))

    def too_old(self, round_trip: float) -> float:
        """The delay beyond which a message is dropped unread [2 s].

        Such a message lay in a queue or in a frozen agent's socket, and its round is over.
        """
        return self.timeout + 3 * round_trip

    # Rounds on tables

    def margin(self, size: int, reach: float, queue: float) -> float:
        """The unit of all waits in a round: time for a wave and its answers [0.08 s to 16 agents].

        `reach` is a round trip over the slowest links that aren't outliers. So rounds stretch when
        most of the group is slow, and not when a few are. A wave among `size` agents also needs
        time on a shared channel, and each of a few hops waits in that channel's `queue`.
        """
        return max(self.moment, reach, size * WAVE_AIR_TIME, 3 * queue)

    def search(self, size: int, reach: float, queue: float) -> float:
        """How long a leader waits for rows over the last tree, before it starts a wave [0.08 s].

        This is a margin, but the rows travel only one way, so they need less than the whole
        `reach`. A shorter time repairs a moving fleet sooner, and starts more needless waves.
        """
        return self.margin(size, 0.8 * reach, queue)

    def hold(self, margin: float) -> float:
        """How long an agent keeps its rows back, to send them with its children's [0.02 s].

        A longer time saves messages, but must leave the rows time to arrive within one margin.
        """
        return margin / 4

    def nudge(self, margin: float, is_below_leader: bool = False) -> float:
        """How long a message waits for its answer where losses are rare [0.12 s, or 0.04 s].

        A leader that is alive decides, or starts a wave, within one margin. So only its own
        children have a reason to ask sooner.
        """
        return (0.5 if is_below_leader else 1.5) * margin

    def wave_gap(self, size: int, delay: float) -> float:
        """The least wait before a wave is repeated on a link with this `delay`.

        A wave mostly has other ways, so it is given time to pass. Quicker repeats on poor links
        would use up the budget that the rows need.
        """
        return max(size * WAVE_AIR_TIME, delay / 4)

    def wait(self, margin: float, interval: float) -> float:
        """How long after its start a round waits for an agent that is missing [0.4 s].

        A longer wait counts slower agents, but a death then makes one result that much later.
        One margin is for the tree, and one for the wave.
        """
        return max(min(0.4 * interval, self.heartbeat), self.overtime(margin))

    def overtime(self, margin: float) -> float:
        """How long after that a leader may go on waiting while rows are still coming [0.16 s]."""
        return 2 * margin

    def overdue(self, margin: float) -> float:
        """How long a wave's decision may take: the overtime, and the way down [0.32 s]."""
        return 2 * self.overtime(margin)

    # Groups

    @cached_property
    def settling(self) -> float:
        """How long a group must be unchanged before the agent acts on it [0.5 s].

        Robots that are switched on together then share their first round.
        """
        return self.timeout / 4

    @cached_property
    def lasting(self) -> float:
        """How long trouble must last before the log speaks of it [4 s]."""
        return 2 * self.timeout
