"""One neighbour: which of its incarnations is the partner, and what the others are told.

A neighbour's name can be used by several incarnations, one after another. Two incarnations become
partners when they have the same label, and each has had a packet with its own number in it. From
then on, they take data from no other incarnation, and tell any other that they are busy.

A new incarnation replaces the partner only if the partner fell silent without finishing, and this
program goes on using its link. So a robot that crashes and restarts is taken back. But a robot that
has finished and begun its next session must wait until this robot begins its next session too.

Labels have no order. So each process remembers those that it has had, and tells a neighbour that
comes with one of them that its session is over.
"""

from __future__ import annotations

import math

from ..wire.packets import NEVER, Header, Part, State
from .mailboxes import Inbox, Outbox
from .partner import Heard, Life, Partner, Place
from .silence import LONGEST_GAP

TOO_OLD = "runs an older release of ratio_consensus, which has neither posts nor averages"
_NOT_LISTED = "doesn't have this agent among its out-neighbours"


class Neighbour:
    """This agent's end of the link with one neighbour's name."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self._session = place.session
        self.partner = Partner(place, Outbox(), Inbox())
        #: The partners that have been replaced. Their late packets are ignored.
        self._replaced: set[int] = set()

    def holds_up(self, number: int) -> bool:
        """Return whether an exchange must wait, for this neighbour's data or for it to catch up."""
        partner = self.partner
        lacks_data = self.place.is_in and partner.inbox.awaits(number)
        return (lacks_data or partner.outbox.is_full) and not partner.has_left

    def explain(self, now: float) -> str:
        """Say why the neighbour holds a program up."""
        partner = self.partner
        if partner.life == Life.SOUGHT and partner.header is None:
            return "has never answered"
        if partner.life == Life.APART:
            return "has opened its link with another `session`"
        if partner.life == Life.BEHIND:
            return "is still in a session with an earlier or another program of this name"
        if now >= partner.dead_at(LONGEST_GAP):
            return f"has been silent for {now - partner.silence.since:.0f} s"
        if self.place.is_in and partner.header and not partner.header.sends_data:
            return _NOT_LISTED
        return "is running, but is behind"

    def why_lost(self) -> str | None:
        """Say why no further post can come from this in-neighbour, or return None if one can."""
        partner = self.partner
        if partner.has_left:
            return "has ended its program"
        if not partner.can_take_posts:
            return TOO_OLD
        if partner.is_known and partner.header and not partner.header.sends_data:
            return _NOT_LISTED
        return None

    def receive(self, header: Header, part: Part | None, now: float) -> None:
        """Take a packet from any incarnation of the neighbour."""
        if header.sender in self._replaced:
            return
        partner = self.partner
        if partner.incarnation and header.predecessor == partner.incarnation:
            partner.life = Life.GONE if partner.life == Life.GONE else Life.FINISHED
        if not partner.has_left and self._says_session_is_over(header):
            partner.life = Life.GONE
        if not (partner.incarnation or partner.has_left):
            self._meet(header, now)
        elif header.sender != partner.incarnation:
            self._hear_stranger(header, now)
        if header.sender == partner.incarnation and self._names_us(header):
            partner.receive(header, part, now)

    def takes_loose(self, header: Header) -> bool:
        """Return whether an unreliable post is of this session. It may come before any meeting."""
        partner = self.partner
        is_for_us = header.label == self._session.label and (
            self._names_us(header) or not header.receiver
        )
        if not (is_for_us and self.place.is_in):
            return False
        if not partner.incarnation:
            return not partner.has_left
        successor = partner.successor.incarnation if partner.successor else 0
        return header.sender in (partner.incarnation, successor)

    def take_back(self, now: float) -> bool:
        """Replace a dead partner by its successor, if there is one. Return whether that was done.

        Call this only while the program is using its link. A program that is about to close it must
        leave the successor for its next session.
        """
        partner = self.partner
        if partner.successor is None or partner.has_left or now < partner.dead_at(0.0):
            return False
        # A partner that wants no more data had finished, though it left before it could say so.
        if partner.outbox.offers == NEVER:
            partner.life = Life.FINISHED
            return False
        self._replaced.add(partner.incarnation)
        self.partner = partner.replacement(partner.successor, now)
        return True

    def _meet(self, header: Header, now: float) -> None:
        """Take a packet while there is no partner.

        Only a packet with this incarnation's number in it makes a partner. Any other may be left
        over from an earlier session.
        """
        partner = self.partner
        is_looking = header.state == State.LOOKING
        if not (is_looking or self._names_us(header)):
            return
        is_new = header.sender != partner.heard.incarnation
        partner.heard = Heard.of(header, now)
        partner.header = header
        partner.life = self._life_shown_by(header)
        if is_looking and header.label != self._session.label:
            partner.turn_away(partner.heard, now)
        elif is_looking or is_new:
            partner.announce(now)
        if self._names_us(header) and partner.life != Life.APART:
            partner.silence.end()
        if partner.life == Life.PAIRED:
            partner.incarnation = header.sender
            self._session.meet(self.place.name)

    def _life_shown_by(self, header: Header) -> Life:
        is_busy = header.state == State.BUSY
        if header.label != self._session.label:
            we_left, they_left = self._sessions_since_leaving(header)
            has_seen_us_finish = is_busy and header.saw_finish
            return Life.BEHIND if we_left < they_left or has_seen_us_finish else Life.APART
        if is_busy:
            return Life.BEHIND
        return Life.PAIRED if self._names_us(header) else Life.SOUGHT

    def _hear_stranger(self, header: Header, now: float) -> None:
        """Take a packet from an incarnation that isn't the partner, and tell it to wait."""
        calls_us = self._names_us(header) and header.state != State.BUSY
        # With no label, one with a predecessor has begun a new session, and hasn't crashed.
        may_be_restart = header.label or not header.predecessor
        is_of_this_session = header.label == self._session.label and may_be_restart
        if calls_us and is_of_this_session and self._is_news(header):
            self.partner.successor = Heard.of(header, now)
        if calls_us or header.state == State.LOOKING:
            self.partner.turn_away(Heard.of(header, now), now)

    def _says_session_is_over(self, header: Header) -> bool:
        if not (self._session.label and header.left_ago and self._names_us(header)):
            return False
        if header.label == self._session.label:  # It has itself been told that the session is over.
            return True
        we_left, they_left = self._sessions_since_leaving(header)
        return they_left < we_left and self._is_news(header)

    def _sessions_since_leaving(self, header: Header) -> tuple[float, float]:
        """Return how long ago this process left the sender's label, and the sender left this one.

        Infinity stands for never. If labels are used again, both are finite. The process that has
        left the other's label more recently is then the one that is ahead.
        """
        they_left = header.left_ago if self._names_us(header) else 0
        return self._session.left_ago(header.label) or math.inf, they_left or math.inf

    def _names_us(self, header: Header) -> bool:
        return header.receiver == self._session.incarnation

    def _is_news(self, header: Header) -> bool:
        """Return whether the echo shows that the sender lived after the partner's last answer."""
        return header.echo > self.partner.silence.answered_at
