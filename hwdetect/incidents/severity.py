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
    def has_lasted(self) -> bool:
        """Whether its incident is half an hour old."""
        return self.mark.end - self.began >= _LASTING

    @property
    def is_smooth(self) -> bool:
        """Whether its series is never idle, and has a narrow band."""
        return self.own.low > 0 and abs(self.mark.bound - self.mark.expected) <= self.mark.expected / 2


class _Drop(_Weighed):
    @property
    def impact(self) -> float:
        """The share of the whole that is missing."""
        return self.mark.excess / (self.mark.excess + self.total) if self.mark.excess else 0.0

    def _of_the_whole(self) -> Severity:
        """A whole that swings widely has lost nothing while it is at a level that it has every night."""
        is_even = self.whole.ordinary <= _EVEN * self.whole.low
        is_unheard_of = self.total <= self.whole.low / 2 and (self.whole.low > 0 or not self.is_small)
        if not (is_even or is_unheard_of):
            return Severity.MINOR
        if self.impact >= _CRITICAL_LOSS:
            return Severity.CRITICAL
        return _major_if(self.impact >= _MAJOR_LOSS and (self.has_lasted or is_unheard_of))

    @property
    def severity(self) -> Severity:
        """By the whole, or because a series that is never idle has stopped."""
        if self.mark.excess < HANDFUL * self.mark.unit:
            return Severity.MINOR
        has_stopped = self.own.days > 0 and self.mark.observed < (1 - _CRITICAL_LOSS) * self.own.low
        return max(self._of_the_whole(), _major_if(has_stopped))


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
        if self.is_small or self._kind not in FLOODS:
            return False
        samples = self._extra.in_metric("packets").size() / self.talkers.catalog.traffic.sampling
        return self._extra.is_unanswered and samples >= _LEAST_SAMPLES

    @property
    def _rest(self) -> float:
        """The whole without the excess."""
        return max(self.total - self.mark.excess, 0)

    def _height(self, peak: float) -> float:
        """How high it took the whole, as a multiple of some peak. Another's attack meanwhile does not add to that."""
        excess = self.mark.excess
        if self._is_one_way_flood and self.mark.seconds > MINUTE:  # a pulse fills a link, however short it is
            busiest = by_minute(self._extra, Whose(unanswered=True)).max()
            excess = max(excess, busiest * self.mark.seconds / MINUTE)
        peak = max(peak, HANDFUL * self.mark.unit)
        return (min(self._rest, peak) + excess) / peak if peak > 0 else math.inf if peak == 0 else math.nan

    @property
    def impact(self) -> float:
        """Its height against the whole's ordinary daily peak."""
        return self._height(self.whole.ordinary)

    @property
    def _dwarfs_the_rest(self) -> bool:
        return self.mark.excess >= (_BLATANT - 1) * self._rest

    def _by_the_whole(self) -> Severity:
        """Floods are measured against an ordinary day. Anything else must outdo what the site sees each week."""
        if not self.whole.days:
            return Severity.MINOR
        if self._kind in FLOODS:
            return _by_height(self.impact)
        severity = _by_height(self._height(self.whole.weekly))
        return _major_if(severity == Severity.CRITICAL) if self._kind in (SCAN, TRANSFER) else severity

    def _by_smoothness(self) -> Severity:
        """On a smooth link a few times the usual traffic is news, even at night."""
        is_news = self._dwarfs_the_rest or (self.has_lasted and self.mark.excess >= self._rest)
        if not (is_news and self.is_smooth) or self._kind in (SCAN, TRANSFER):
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
        if not self._is_rare_here or self._kind != SCAN:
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
