"""Every time that an open agent goes by, with its formula and what it trades.

All of them come from three of the user's settings, `timeout`, `interval` and `period`, and from
two things that are measured: each link's round trip, and its losses. `pace` lengthens the time-out
in a crowd or on a busy channel. The figures in brackets are for the defaults, in a fleet of up to
16 robots on quick links.

After a change here, run test/agent/test_shared_channel.py, which limits traffic as well as delay,
and the benchmark groups `served` and `channel`.
"""

from __future__ import annotations

import math

#: What stands for a `period` or an `interval` of 0 where a time must pass, in seconds.
SHORTEST = 0.005
#: The most by which two agents' clocks drift apart, in seconds a second: twice what cheap quartz
#: does. A larger value blurs the delays that are measured, and a smaller could make `age` too low.
CLOCK_DRIFT = 2e-4
#: No link stretches a round by more than this many times the delay of the median link. With less,
#: the worst links of a poor network are left out. With more, a slow minority costs the rest more.
OUTLIER = 8
#: An answer is allowed this many measured round trips, since the next may take longer.
_SPARE = 1.5
#: The moments in a time-out.
_MOMENTS = 25


class Timing:
    """The times of one agent, in seconds."""

    def __init__(self, timeout: float, period: float) -> None:
        #: The user's setting, and the time-out at the present pace.
        self.least_timeout = self.timeout = timeout
        self.period = period
        #: How long the crowd's own messages can make each other wait, beyond a `hiccup`.
        self.burst = 0.0

    def slow_down(self, *, for_crowd: float, for_queue: float) -> None:
        """Go by the longest of these two time-outs and the user's."""
        self.timeout = max(self.least_timeout, for_crowd, for_queue)
        self.burst = max(0.0, for_crowd / _MOMENTS - self.hiccup)

    # Links

    @property
    def heartbeat(self) -> float:
        """The time between heartbeats on a link [1 s].

        Heartbeats are most of a quiet fleet's traffic. Rounds on tables don't wait for them, so
        a longer time only delays the log and the repair of the graph.
        """
        return self.timeout / 2

    @property
    def clear_heartbeat(self) -> float:
        """That time on a channel with no queue. A pause that is fixed in a jam would outlast it."""
        return (self.hiccup + self.burst) * _MOMENTS / 2

    @property
    def first_call(self) -> float:
        """The time over which a crowd that is switched on together spreads its calls [0 s]."""
        return 2 * self.burst

    @property
    def view_heartbeat(self) -> float:
        """The same for rounds on views, which stand still until a death is noticed [0.6 s]."""
        return 0.3 * self.timeout

    @property
    def hiccup(self) -> float:
        """The longest that a host's scheduler usually holds an agent up [0.08 s]."""
        return self.least_timeout / _MOMENTS

    @property
    def moment(self) -> float:
        """The least time that is allowed for an answer which may take some work [0.08 s].

        It covers a `hiccup`, and at a slower pace a wait for the channel. A longer one slows down
        every repair, and a shorter one has agents repair what isn't broken.
        """
        return self.timeout / _MOMENTS

    def patience(self, loss: float, heartbeat: float) -> float:
        """The silence after which a link is given up [2.5 s, and up to 30 s if it is lossy].

        It is long enough that the link's own losses cause it once in 100,000 times.
        """
        beats = max(2.5, math.log(1e-5) / math.log(loss) if loss > 0 else 0)
        return max(self.timeout, min(beats * heartbeat, 15 * max(self.timeout, heartbeat)))

    @property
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

    def transfer_time(self, frames: int) -> float:
        """The time that is allowed for the frames of a long message after its first."""
        return (frames - 1) * self.repeat_gap(0.0)

    def link_delay(self, round_trip: float, delivery: float) -> float:
        """The time to allow a link: one wait for an answer, and three times the usual repeats."""
        return _SPARE * round_trip + 3 * self.repeat_gap(round_trip) * (1 / delivery - 1)

    def repair_time(self, round_trip: float, chance: float) -> float:
        """The time within which repeats get an answer over a link, 999 times in 1,000."""
        tries = math.log(1e-3) / math.log(1 - chance) if 0 < chance < 1 else 0.0
        return tries * self.repeat_gap(round_trip)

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

    def without_burst(self, delay: float) -> float:
        """A link's delay as part of a path.

        A crowd's `burst` delays all links at once, and the `moment` allows for it. Counted at each
        hop, it would make a round seem so slow that its inputs would be taken for too old.
        """
        return max(delay - self.burst, min(delay, self.hiccup))

    def margin(self, reach: float, queue: float) -> float:
        """The unit of a round's shorter waits: time for a wave and its answers [0.08 s].

        `reach` is a round trip over the slowest links that aren't outliers. So rounds stretch when
        most of the group is slow, and not when a few are. On a shared channel, each of a few hops
        also waits in that channel's `queue`.
        """
        return max(self.moment, reach, 3 * queue)

    def search(self, reach: float, queue: float) -> float:
        """How long a leader waits for rows over the last tree, before it starts a wave [0.08 s].

        This is a margin, but the rows travel only one way, so they need less than the whole
        `reach`. A shorter time repairs a moving fleet sooner, and starts more needless waves.
        Those cost a crowd more, so it waits longer.
        """
        return self.margin(0.8 * reach, queue) + self.burst

    def hold(self, margin: float) -> float:
        """How long an agent keeps its rows back, to send them with its children's [0.02 s].

        A longer time saves messages, but must leave the rows time to arrive within one margin.
        """
        return (margin + self.burst) / 4

    def nudge(self, margin: float, is_below_leader: bool = False) -> float:
        """How long a message waits for its answer where losses are rare [0.12 s, or 0.04 s].

        A leader that is alive decides, or starts a wave, within one margin. So only its own
        children have a reason to ask sooner.
        """
        return (0.5 if is_below_leader else 1.5) * margin

    def wave_gap(self, delay: float) -> float:
        """The least wait before a wave is repeated on a link with this `delay`.

        A wave mostly has other ways, so it is given time to pass. Quicker repeats on poor links
        would use up the budget that the rows need.
        """
        return max(self.moment, delay / 4)

    def wait(self, margin: float, interval: float, repair_time: float = 0.0) -> float:
        """How long after its start a round waits for an agent that is missing [0.4 s].

        A longer wait counts slower agents, but a death then makes one result that much later.
        One margin is for the tree, and one for the wave. On lossy links, a healthy agent may need
        their `repair_time`.
        """
        usual = min(0.4 * interval, self.least_timeout / 2)
        return max(usual, self.overtime(margin), margin + repair_time)

    def overtime(self, margin: float) -> float:
        """How long after that a leader may go on waiting while rows are still coming [0.16 s]."""
        return 2 * margin

    def overdue(self, margin: float) -> float:
        """How long a wave's decision may take: the overtime, and the way down [0.32 s]."""
        return 2 * self.overtime(margin)

    @property
    def retry(self) -> float:
        """The time between rounds that lack only inputs, which may come at any moment [0.6 s]."""
        return 0.6 * self.clear_heartbeat

    def rest(self, took: float) -> float:
        """The least pause after a round that `took` so long [0 s].

        If a crowd's round has filled the channel, its decision will too. A round that began
        meanwhile would find many late, and its repairs would make the next one later still.
        """
        return 2 * self.burst if took > self.burst else 0.0

    # Groups

    @property
    def tending(self) -> float:
        """How often the agent looks its links over [0.5 s]. That takes no air, at any pace."""
        return self.least_timeout / 4

    @property
    def look(self) -> float:
        """For how long every message must be late before that counts as a standing queue [1 s]."""
        return self.least_timeout / 2

    @property
    def settling(self) -> float:
        """How long a group must be unchanged before the agent acts on it [0.5 s].

        Robots that are switched on together then share their first round.
        """
        return self.tending + self.first_call

    @property
    def lasting(self) -> float:
        """How long trouble must last before the log speaks of it [4 s]."""
        return 2 * self.timeout
