"""The rules for a drop."""

from functools import cached_property

import numpy as np

from hwdetect.clock import HOUR, MINUTE, Span
from hwdetect.counts.tables import Role, is_network
from hwdetect.incidents.activity import Activity
from hwdetect.incidents.extra_traffic import largest
from hwdetect.incidents.peaks import Peaks
from hwdetect.incidents.severity.grades import MAJOR_FACTOR, Grade, Severity, Weighed, major_if
from hwdetect.incidents.talkers import hour_before, our_role
from hwdetect.incidents.unanswered_clients import DUE, goes_unanswered
from hwdetect.series.series import HANDFUL

_LASTING = 30 * MINUTE
_MAJOR_LOSS = 0.5  # of the whole
_CRITICAL_LOSS = 0.9
_FULL_PACKET = 1500  # bytes
_NIGHTS = 7
_EARLY = 2 * HOUR  # a lab may be switched off this long before its usual time
_STOPPED = 10  # times less than its low
_EVEN = 10  # an even whole's ordinary peak is within this factor of its low


class Drop(Weighed):
    """A mark below its band."""

    @property
    def impact(self) -> float:
        """The share of the whole that is missing."""
        return self.mark.excess / (self.mark.excess + self.total) if self.mark.excess else 0.0

    @property
    def _counts_sessions(self) -> bool:
        return self.is_traffic and self.mark.metric == "sessions"

    @property
    def _hour_before(self) -> Span:
        """The hour before the drop, or before the whole fell silent. A dip may have begun at a busier time."""
        return hour_before(self.began if self.total else max(self.began, self.mark.time - int(self.whole.silence)))

    @cached_property
    def _sessions_before(self) -> float:
        """The whole's sessions in an interval, going by that hour. On a day off, the forecast is no guide."""
        before = self.talkers.minutes([self.whole_service], self._hour_before)
        return before["sessions"].sum() * self.mark.seconds / HOUR

    @property
    def _least_low(self) -> float:
        """Where a night shows only a handful of packets, as under sampling, a tenth of that comes by chance."""
        if not self.is_traffic:
            return 0
        packets = HANDFUL * self.talkers.sampling_at(self.mark.time)
        return packets * _FULL_PACKET if self.mark.metric == "bytes" else packets

    def _is_a_tenth_of_its_low(self, left: float, peaks: Peaks) -> bool:
        """A stream may fill the first few nights, so counted traffic that still trickles needs a week of them."""
        if self.is_traffic and left and peaks.days < _NIGHTS:
            return False
        return peaks.low > self._least_low and left <= peaks.low / _STOPPED

    def _due_in_silence(self, peaks: Peaks, sessions: float) -> float:
        """How many should have come since a series fell silent, at so many an interval."""
        return sessions * (1 + peaks.silence / self.mark.seconds)

    def _is_below_any_night(self) -> bool:
        """Packets and bytes fall far whenever a download ends, so they must fall further than sessions."""
        if self._counts_sessions:
            lost = min(self.mark.excess, self._sessions_before - self.total)
            is_busy = self.whole.low > 0 and lost >= HANDFUL
            return self.total <= self.whole.low / MAJOR_FACTOR if is_busy else self._is_dead_silent()
        if self.whole.low > self._least_low:
            knows_its_low = self.whole.days > 0 or self.has_narrow_band
            return knows_its_low and self._is_a_tenth_of_its_low(self.total, self.whole)
        return not self.is_traffic and self.total == 0 and self.has_narrow_band and not self.is_small

    def _is_dead_silent(self) -> bool:
        """A whole that is idle at times has failed once not a packet comes while dozens of sessions are due."""
        usual = min(self.mark.expected, self._sessions_before)
        return not self.total and self._due_in_silence(self.whole, usual) >= DUE and self._is_oddly_silent()

    def _is_oddly_silent(self) -> bool:
        """Whether the whole carries not a packet, and is no network that is merely at rest."""
        if is_network(self.whole_service) and self._may_be_at_rest():
            return False
        return not self.talkers.minutes([self.whole_service], self.mark.span)["packets"].any()

    def _may_be_at_rest(self) -> bool:
        """Whether the whole is silent for as long on most days, and from about the same hour on."""
        whole = self.whole
        since = self.mark.time - int(whole.silence)
        is_short = whole.silence + self.mark.seconds <= whole.daily_silence
        return is_short and whole.is_idle_in(Span(since, since + _EARLY))

    def _of_the_whole(self) -> Severity:
        """The forecast of one service's packets or bytes may be far too high, so only the whole's own will do."""
        mark = self.mark
        if mark.metric != "sessions" and self.talkers.catalog.whole_of(mark.key) != mark.key:
            return Severity.MINOR
        is_even = self.whole.ordinary <= _EVEN * self.whole.low and mark.excess >= HANDFUL * mark.unit
        is_below_any_night = self.impact >= _MAJOR_LOSS and self._is_below_any_night()
        if self.impact >= _CRITICAL_LOSS and (is_even or is_below_any_night or self._is_link_dead()):
            return Severity.CRITICAL
        is_no_day_off = is_even and self.total < self.whole.low
        has_lasted = mark.end - self.began >= _LASTING
        return major_if(is_below_any_night or (is_no_day_off and self.impact >= _MAJOR_LOSS and has_lasted))

    def _is_link_dead(self) -> bool:
        return self.is_traffic and (goes_unanswered(*self._before_and_now(self.whole_service)) or self._is_cut_off())

    def _is_cut_off(self) -> bool:
        """Whether one side of a network carries not a packet, where dozens of outsiders were due.

        Its sessions may all be opened on the other side. A stream or a sweep that has ended had a single outsider.
        """
        side = self.whole_service
        if not is_network(side) or not self._is_oddly_silent():
            return False
        outsider = Role.CLIENT if our_role(side) == Role.SERVER else Role.SERVER
        each_minute = Activity(self.talkers, [side], self._hour_before).distinct(outsider)
        usual = np.median(np.pad(each_minute, (0, HOUR // MINUTE - len(each_minute))))
        return self._due_in_silence(self.whole, usual * self.mark.seconds / MINUTE) >= DUE

    def _before_and_now(self, service: str) -> tuple[Activity, Activity]:
        before = Activity(self.talkers, [service], hour_before(self.began))
        return before, Activity(self.talkers, [service], self.mark.span)

    def _has_a_dead_server(self) -> bool:
        """If one client had most of the sessions, that client may simply have been locked out."""
        if not self.is_traffic:
            return False
        before, now = self._before_and_now(self.mark.service)
        leader = largest(before.amounts(Role.CLIENT, "sessions"), 1)
        return leader <= before.totals["sessions"] / 2 and goes_unanswered(before, now)

    def _has_stopped(self) -> bool:
        """Whether a series that is never idle has all but stopped."""
        if not self.own.days:
            return False
        if self._counts_sessions:
            return self.own.low >= HANDFUL and self.mark.observed < self.own.low / _STOPPED
        return self.has_narrow_band and self._is_a_tenth_of_its_low(self.mark.observed, self.own)

    def _has_fallen_silent(self) -> bool:
        """A quiet service is idle for moments. It has stopped once it is silent for far longer than is its habit."""
        mark = self.mark
        if not self._counts_sessions or mark.observed or not self.own.days:
            return False
        is_long = self.own.silence + mark.seconds >= max(_LASTING, MAJOR_FACTOR * self.own.usual_silence)
        return is_long and self._due_in_silence(self.own, mark.expected) >= DUE

    def grade(self) -> Grade:
        """The highest severity that any rule gives."""
        has_failed = self._has_stopped() or self._has_fallen_silent() or self._has_a_dead_server()
        return Grade(max(self._of_the_whole(), major_if(has_failed)), self.impact)
