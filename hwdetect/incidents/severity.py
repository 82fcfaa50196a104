"""Whether somebody should be woken for a mark. docs/incidents.md gives each rule with its reason.

The detector has said that the point is unusual for its series. These rules set it against the *whole*: `all`, one side
of a network, or a ready-made series itself.
"""

import math
from enum import IntEnum
from functools import cached_property
from ipaddress import ip_address, ip_network

from hwdetect.clock import HOUR, MINUTE, Span
from hwdetect.counts.tables import Role
from hwdetect.incidents.extra import Extra
from hwdetect.incidents.kinds import FLOODS, SCAN, SURGE, TRANSFER, kind_of
from hwdetect.incidents.marks import HANDFUL, Mark, Setting
from hwdetect.incidents.rates import Whose, by_minute
from hwdetect.incidents.talkers import Party, Talkers, counted_in
from hwdetect.incidents.units import BITS, PACKETS, SESSIONS, unit_in
from hwdetect.series.series import PERSISTENCE


class Severity(IntEnum):
    """Its name in lower case is what users see. A major or critical incident is a *page*."""

    MINOR = 0
    MAJOR = 1
    CRITICAL = 2


_MAJOR = 2  # times the peak that it is measured against
_CRITICAL = 5
_BLATANT = 4  # times the rest of the whole
_LASTING = 30 * MINUTE
_LEAST_RATES = {BITS: 1e6, PACKETS: 100, SESSIONS: 0.2}  # a second: less harms nobody
_LEAST_SAMPLES = 100  # packets: fewer do not show whether anything came back
_SETTLED = 2  # days: until then an attack may be the ordinary peak
_CALLED = 1000  # outsiders
_MAJOR_LOSS = 0.5  # of the whole
_CRITICAL_LOSS = 0.9
_STOPPED = 10  # times less than its low
_EVEN = 10  # an even whole's ordinary peak is within this factor of its low


def _by_height(times: float) -> Severity:
    return Severity.CRITICAL if times >= _CRITICAL else Severity.MAJOR if times >= _MAJOR else Severity.MINOR


def _major_if(condition: bool) -> Severity:
    return Severity.MAJOR if condition else Severity.MINOR


class _Weighed:
    """A mark, in an incident that began at some time."""

    def __init__(self, mark: Mark, setting: Setting, began: int, talkers: Talkers) -> None:
        self.mark = mark
        self.own = setting.own
        self.whole = setting.whole
        self.total = setting.total
        self.began = began
        self.talkers = talkers
        self.is_traffic = talkers.catalog.is_traffic(mark.key)

    @property
    def is_small(self) -> bool:
        """Whether its excess is too little to matter on any network."""
        mark = self.mark
        unit = unit_in(self.talkers.catalog, mark.key)
        is_slow = unit is not None and unit.rate(mark.excess, mark.seconds) < _LEAST_RATES[unit.of]
        return is_slow or mark.excess < HANDFUL * mark.unit

    @property
    def has_narrow_band(self) -> bool:
        """Whether its series is smooth, so that its forecast can be trusted."""
        return abs(self.mark.bound - self.mark.expected) <= self.mark.expected / 2


class _Drop(_Weighed):
    @property
    def impact(self) -> float:
        """The share of the whole that is missing."""
        return self.mark.excess / (self.mark.excess + self.total) if self.mark.excess else 0.0

    @property
    def _has_lasted(self) -> bool:
        return self.mark.end - self.began >= _LASTING

    @property
    def _is_below_any_night(self) -> bool:
        """Packets and bytes fall far whenever a download ends, so they must fall further than sessions."""
        depth = _MAJOR if self.mark.metric == "sessions" else _STOPPED
        return self.total <= self.whole.low / depth and (self.whole.low > 0 or self.has_narrow_band)

    def _of_the_whole(self) -> Severity:
        """The forecast of a part's packets or bytes may be far too high, so only the whole's own will do."""
        is_trusted = self.mark.metric == "sessions" or self.talkers.catalog.whole_of(self.mark.key) == self.mark.key
        is_even = self.whole.ordinary <= _EVEN * self.whole.low
        if not (is_trusted and (is_even or self._is_below_any_night)):
            return Severity.MINOR
        if self.impact >= _CRITICAL_LOSS:
            return Severity.CRITICAL
        return _major_if(self.impact >= _MAJOR_LOSS and (self._has_lasted or self._is_below_any_night))

    def _has_stopped(self) -> bool:
        """Whether a series that is never idle has all but stopped. One that is quiet takes half an hour to show it."""
        mark = self.mark
        if not self.own.days or not mark.observed < self.own.low / _STOPPED:
            return False
        if mark.metric != "sessions" or not self.is_traffic:
            return self.has_narrow_band
        if self.own.low >= HANDFUL:
            return True
        return not self.talkers.minutes([mark.service], Span(mark.end - _LASTING, mark.end))["sessions"].any()

    @property
    def severity(self) -> Severity:
        """The highest that any rule gives."""
        is_noticeable = self.mark.excess >= HANDFUL * self.mark.unit
        return max(self._of_the_whole() if is_noticeable else Severity.MINOR, _major_if(self._has_stopped()))


class _Rise(_Weighed):
    def _extra_since(self, start: int, excess: float) -> Extra:
        mark = self.mark
        return Extra(self.talkers, [mark.service], Span(start, mark.end), self.began, counted_in(mark.metric), excess)

    @cached_property
    def _extra(self) -> Extra:
        return self._extra_since(self.mark.time, self.mark.excess)

    @cached_property
    def _kind(self) -> str:
        return kind_of(self._extra, self.mark.factor) if self.is_traffic else SURGE

    @cached_property
    def _is_one_way_flood(self) -> bool:
        if not self.is_traffic or self.is_small or not self._extra.is_unanswered:
            return False
        samples = self._extra.in_metric("packets").size() / self.talkers.catalog.traffic.sampling
        return samples >= _LEAST_SAMPLES and self._kind in FLOODS

    @property
    def _rest(self) -> float:
        """The whole without the excess."""
        return max(self.total - self.mark.excess, 0)

    @cached_property
    def _excess(self) -> float:
        """A pulse fills a link however short it is, so a one-way flood counts by its busiest minute."""
        mark = self.mark
        minutes = mark.seconds / MINUTE
        if minutes <= 1 or mark.excess * minutes < self.whole.ordinary or not self._is_one_way_flood:
            return mark.excess
        return max(mark.excess, float(by_minute(self._extra, Whose(unanswered=True)).max()) * minutes)

    def _height(self, peak: float) -> float:
        """How high it took the whole, as a multiple of some peak. Another's attack meanwhile does not add to that."""
        peak = max(peak, HANDFUL * self.mark.unit)
        return (min(self._rest, peak) + self._excess) / peak if peak else math.inf

    @property
    def impact(self) -> float:
        """Its height against the whole's ordinary daily peak."""
        return self._height(self.whole.ordinary)

    @property
    def _dwarfs_the_rest(self) -> bool:
        return self.mark.excess >= (_BLATANT - 1) * self._rest

    def _by_the_whole(self) -> Severity:
        """Floods are measured against an ordinary day. Anything else must outdo what the site sees each week."""
        if not self.whole.days or self.impact < _MAJOR:
            return Severity.MINOR
        if self._kind in FLOODS:
            return _by_height(self.impact)
        severity = _by_height(self._height(self.whole.weekly))
        return _major_if(severity == Severity.CRITICAL) if self._kind in (SCAN, TRANSFER) else severity

    def _by_smoothness(self) -> Severity:
        """On a smooth link a few times the usual traffic is news, even at night."""
        is_smooth = self.own.low > 0 and self.has_narrow_band and (self.whole.days >= _SETTLED or not self.is_traffic)
        if not (is_smooth and self._dwarfs_the_rest) or self._kind in (SCAN, TRANSFER):
            return Severity.MINOR
        return max(Severity.MAJOR, _by_height(self.impact))

    def _is_blatant(self) -> bool:
        """For a store that is too young to know its daily peak."""
        if self.whole.days >= _SETTLED or not self._dwarfs_the_rest or self._kind in (SCAN, TRANSFER):
            return False
        return self._is_one_way_flood or self._height(self.whole.weekly) >= _CRITICAL

    @property
    def _is_rare_here(self) -> bool:
        """Whether its own series is far above what it sees each week."""
        return self.is_traffic and self.own.days >= _SETTLED and self.mark.observed >= _MAJOR * self.own.weekly

    def _floods_a_small_server(self) -> bool:
        if not self._is_rare_here or self.mark.factor < _CRITICAL or self._kind not in FLOODS:
            return False
        has_target = self._extra.holder(self._extra.receivers) is not None
        return has_target and (self._extra.metric == "sessions" or self._is_one_way_flood)

    def _is_ours(self, host: Party) -> bool:
        networks = self.talkers.catalog.traffic.prefixes.values()
        return any(ip_address(host.name) in ip_network(prefix) for prefixes in networks for prefix in prefixes)

    def _calls_thousands(self) -> bool:
        """Whether one of our hosts has called a thousand outsiders on one port in the last hour."""
        if not self._is_rare_here or counted_in(self.mark.metric) != "sessions" or self._kind != SCAN:
            return False
        caller = self._extra.holder(self._extra.senders)
        if not (caller and self._is_ours(caller) and self._extra.holder(self._extra.of(Role.PORT))):
            return False
        so_far = self._extra_since(max(self.began, self.mark.end - HOUR), 0)
        usual = so_far.before.distinct(Role.SERVER).sum() * so_far.scale
        called = self._extra.receivers
        are_outsiders = sum(amount for host, amount in called.items() if self._is_ours(host)) < sum(called.values()) / 2
        return are_outsiders and so_far.during.distinct(Role.SERVER).sum() - usual >= _CALLED

    @property
    def severity(self) -> Severity:
        """The highest that any rule gives."""
        if self.is_small:
            return Severity.MINOR
        matters = self._is_blatant() or self._floods_a_small_server() or self._calls_thousands()
        return max(self._by_the_whole(), self._by_smoothness(), _major_if(matters))


def graded(mark: Mark, began: int, talkers: Talkers) -> Mark:
    """A mark with its severity and its impact, in place of its setting. Its incident began at some time."""
    setting = mark.setting
    mark = mark._replace(setting=None)
    if setting is None or mark.metric == PERSISTENCE:  # one client's seconds are no share of any whole
        return mark
    if not mark.nonnegative:  # it is no traffic, and has no whole
        return mark._replace(severity=_major_if(mark.factor >= _CRITICAL))
    weighed = (_Rise if mark.side > 0 else _Drop)(mark, setting, began, talkers)
    impact = weighed.impact
    return mark._replace(severity=weighed.severity, impact=impact if math.isfinite(impact) else None)
