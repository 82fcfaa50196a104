"""Whether somebody should be woken for a mark. docs/incidents.md gives each rule with its reason.

The detector has said that the point is unusual for its series. These rules set it against the *whole*: `all`, one side
of a network, or a ready-made series itself.
"""

import math
from enum import IntEnum
from functools import cached_property
from ipaddress import ip_address, ip_network

from hwdetect.arrays import Array
from hwdetect.clock import HOUR, MINUTE, Span
from hwdetect.counts.tables import Manner, Role, is_part
from hwdetect.incidents.activity import Activity
from hwdetect.incidents.extra import UNANSWERED, Extra, hour_before
from hwdetect.incidents.kinds import FLOOD, FLOODS, SCAN, SURGE, TRANSFER, kind_of
from hwdetect.incidents.marks import HANDFUL, Mark, Setting
from hwdetect.incidents.rates import Whose, by_minute
from hwdetect.incidents.talkers import Party, Talkers, counted_in
from hwdetect.incidents.units import BITS, PACKETS, SESSIONS, unit_in
from hwdetect.series.series import BUSIEST, PERSISTENCE


class Severity(IntEnum):
    """Its name in lower case is what users see. A major or critical incident is a *page*."""

    MINOR = 0
    MAJOR = 1
    CRITICAL = 2


_MAJOR = 2  # times the peak that it is measured against
_CRITICAL = 5
_ALWAYS = 10  # times the daily peak: this pages even if earlier attacks have made it weekly
_BLATANT = 4  # times the rest of the whole
_LASTING = 30 * MINUTE
_LEAST_RATES = {BITS: 1e6, PACKETS: 100, SESSIONS: 0.2}  # a second: less harms nobody
_LEAST_SAMPLES = 100  # packets: fewer do not show whether anything came back
_SETTLED = 2  # days: until then an attack may be the ordinary peak
_SERVED = 2  # sessions a second
_CALLED = 1000  # outsiders
_PRIVATE = ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7")  # RFC 1918 and RFC 4193
_MAJOR_LOSS = 0.5  # of the whole
_CRITICAL_LOSS = 0.9
_DUE = 30  # sessions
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

    @cached_property
    def least(self) -> float:
        """The smallest amount in its interval that could matter on any network."""
        mark = self.mark
        unit = unit_in(self.talkers.catalog, mark.key)
        return max(_LEAST_RATES[unit.of] / unit.rate(1, mark.seconds) if unit else 0, HANDFUL * mark.unit)

    @property
    def is_small(self) -> bool:
        """Whether its excess is less than that."""
        return self.mark.excess < self.least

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
    def _counts_sessions(self) -> bool:
        return self.is_traffic and self.mark.metric == "sessions"

    @property
    def _has_lasted(self) -> bool:
        return self.mark.end - self.began >= _LASTING

    def _of_the_whole_in(self, span: Span) -> Array:
        whole, _ = self.talkers.catalog.whole_of(self.mark.key)
        return self.talkers.minutes([whole], span)

    @cached_property
    def _sessions_before(self) -> float:
        """The whole's in an interval, by the hour before the drop. On a day off, the forecast is no guide."""
        if not self.is_traffic:
            return self.mark.expected
        return self._of_the_whole_in(hour_before(self.began))["sessions"].sum() * self.mark.seconds / HOUR

    def _is_below_any_night(self) -> bool:
        """Packets and bytes fall far whenever a download ends, so they must fall further than sessions."""
        if self.mark.metric == "sessions":
            lost = min(self.mark.excess, self._sessions_before - self.total)
            is_busy = self.whole.low > 0 and lost >= HANDFUL
            return self.total <= self.whole.low / _MAJOR if is_busy else self._is_long_silent()
        if self.whole.low > 0:
            # A first day's low may be that of one long download. Counted traffic has its sessions to go by meanwhile.
            is_known = self.whole.days > 0 or (self.has_narrow_band and not (self.is_traffic and self.total))
            return is_known and self.total <= self.whole.low / _STOPPED
        return not self.is_traffic and self.total == 0 and self.has_narrow_band and not self.is_small

    def _is_long_silent(self) -> bool:
        """A whole that is idle at times has failed once not a packet comes while dozens of sessions are due."""
        mark = self.mark
        silent_intervals = 1 + self.whole.silence / mark.seconds
        if self.total or min(mark.expected, self._sessions_before) * silent_intervals < _DUE:
            return False
        return not self._of_the_whole_in(mark.span)["packets"].any()

    def _of_the_whole(self) -> Severity:
        """The forecast of a part's packets or bytes may be far too high, so only the whole's own will do."""
        mark = self.mark
        if mark.metric != "sessions" and self.talkers.catalog.whole_of(mark.key) != mark.key:
            return Severity.MINOR
        is_even = self.whole.ordinary <= _EVEN * self.whole.low and mark.excess >= HANDFUL * mark.unit
        is_below_any_night = self.impact >= _MAJOR_LOSS and self._is_below_any_night()
        if self.impact >= _CRITICAL_LOSS and (is_even or is_below_any_night or self._goes_unanswered()):
            return Severity.CRITICAL
        is_no_day_off = is_even and self.total < self.whole.low
        return _major_if(is_below_any_night or (is_no_day_off and self.impact >= _MAJOR_LOSS and self._has_lasted))

    def _goes_unanswered(self) -> bool:
        """Whether the link is dead behind the sensor: hosts still try, and hardly a session is answered."""
        if not self.is_traffic:
            return False
        whole, _ = self.talkers.catalog.whole_of(self.mark.key)
        before, now = (Activity(self.talkers, [whole], span) for span in (hour_before(self.began), self.mark.span))
        usual = before.total_in([Manner.TWO_WAY], "sessions") * now.seconds / before.seconds
        are_trying = now.total_in(UNANSWERED, "sessions") >= usual / 2
        return usual >= _DUE and are_trying and now.total_in([Manner.TWO_WAY], "sessions") <= usual / _STOPPED

    def _has_stopped(self) -> bool:
        """Whether a series that is never idle has all but stopped."""
        mark = self.mark
        if not self.own.days or not mark.observed < self.own.low / _STOPPED:
            return False
        return self.own.low >= HANDFUL if self._counts_sessions else self.has_narrow_band

    def _has_fallen_silent(self) -> bool:
        """A quiet service is idle for moments. It has stopped once it is silent for far longer than is its habit."""
        mark = self.mark
        if not self._counts_sessions or mark.observed or not self.own.days:
            return False
        silence = self.own.silence + mark.seconds
        due = mark.expected * silence / mark.seconds
        return silence >= max(_LASTING, _MAJOR * self.own.usual_silence) and due >= _DUE

    @property
    def severity(self) -> Severity:
        """The highest that any rule gives."""
        return max(self._of_the_whole(), _major_if(self._has_stopped() or self._has_fallen_silent()))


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
    def _ordinary(self) -> float:
        """Floods on a store's first days get into its ordinary peak. They must not excuse later ones."""
        bound = _CRITICAL * self.whole.busy
        return bound if 0 < bound < self.whole.ordinary and self._is_surely_a_flood else self.whole.ordinary

    @property
    def _is_surely_a_flood(self) -> bool:
        """A job's many whole sessions read as a flood too, and so does a download in a store of an older format."""
        if self.mark.metric == "sessions" or not self.is_traffic or self.is_small:
            return self._is_one_way_flood
        return self._kind in FLOODS and self._extra.share() > 0.5

    @cached_property
    def _excess(self) -> float:
        """A pulse fills a link however short it is, so a one-way flood counts by its busiest minute."""
        mark = self.mark
        minutes = mark.seconds / MINUTE
        is_too_small = mark.excess * minutes < self._ordinary
        if minutes <= 1 or is_too_small or mark.metric == BUSIEST or not self._is_one_way_flood:
            return mark.excess
        return max(mark.excess, float(by_minute(self._extra, Whose(unanswered=True)).max()) * minutes)

    def _height(self, peak: float) -> float:
        """How high it took the whole, as a multiple of some peak. Another's attack meanwhile does not add to that."""
        return (min(self._rest, peak) + self._excess) / peak if peak else math.inf

    @property
    def impact(self) -> float:
        """Its height against the whole's ordinary daily peak."""
        return self._height(max(self._ordinary, HANDFUL * self.mark.unit))

    def _against(self, peak: float) -> Severity:
        return _by_height(self._height(max(peak, self.least)))

    @property
    def _dwarfs_the_rest(self) -> bool:
        return self.mark.excess >= (_BLATANT - 1) * self._rest

    def _by_the_whole(self) -> Severity:
        """Floods are measured against an ordinary day. Anything else must outdo what the site sees each week."""
        if not self.whole.days or self.impact < _MAJOR:
            return Severity.MINOR
        if self._kind in FLOODS:
            return self._against(self._ordinary)
        severity = self._against(self.whole.weekly)
        is_far_too_much = self._height(max(self.whole.daily, self.least)) >= _ALWAYS
        was_asked_for = self.is_traffic and self.mark.metric != "sessions"  # or else it would be a flood
        if self._kind == SCAN or was_asked_for:
            return _major_if(self.whole.days >= _SETTLED and (severity == Severity.CRITICAL or is_far_too_much))
        return max(severity, _major_if(is_far_too_much))

    def _by_smoothness(self) -> Severity:
        """On a smooth link a few times the usual traffic is news, even at night. A subnet is no link."""
        is_smooth = self.own.low > 0 and self.has_narrow_band and (self.whole.days >= _SETTLED or not self.is_traffic)
        if not (is_smooth and self._dwarfs_the_rest) or is_part(self.mark.service) or self._kind in (SCAN, TRANSFER):
            return Severity.MINOR
        return max(Severity.MAJOR, self._against(self.whole.ordinary))

    def _is_blatant(self) -> bool:
        """For a store that is too young to know its daily peak."""
        if self.whole.days >= _SETTLED or not self._dwarfs_the_rest or self._kind in (SCAN, TRANSFER):
            return False
        return self._is_one_way_flood or self._against(self.whole.weekly) == Severity.CRITICAL

    @property
    def _outdoes_its_week(self) -> bool:
        """Whether its own series is at twice what it reaches about once a week."""
        return self.own.days >= _SETTLED and self.mark.observed >= _MAJOR * self.own.weekly

    @property
    def _is_rare_here(self) -> bool:
        """The same; or, since earlier attacks may have set that height, far above its ordinary peak."""
        outdoes_its_day = self.own.days >= _SETTLED and self.mark.observed >= _CRITICAL * self.own.ordinary
        return self.is_traffic and (self._outdoes_its_week or outdoes_its_day)

    def _floods_a_small_server(self) -> bool:
        """One client's flood may be a job or somebody guessing passwords, and those come every week."""
        if not self._is_rare_here or self.mark.factor < _CRITICAL or self._kind not in FLOODS:
            return False
        if self._kind == FLOOD and not self._outdoes_its_week:
            return False
        has_target = self._extra.holder(self._extra.receivers) is not None
        return has_target and (self._extra.metric == "sessions" or self._is_one_way_flood)

    def _is_served_in_stride(self) -> bool:
        """Whether it is a few clients' whole sessions, at the pace of a crawler or of somebody guessing passwords."""
        mark = self.mark
        if not self.is_traffic or counted_in(mark.metric) != "sessions" or mark.excess >= _SERVED * mark.seconds:
            return False
        return self._kind == FLOOD and self._extra.share([Manner.TWO_WAY]) > 0.5

    def _is_ours(self, host: Party) -> bool:
        """Whether it lies in a named network; or, where none is named, has a private address."""
        networks = self.talkers.catalog.traffic.prefixes.values() or [_PRIVATE]
        return any(ip_address(host.name) in ip_network(prefix) for prefixes in networks for prefix in prefixes)

    def _calls_thousands(self) -> bool:
        """Whether one of our hosts has called a thousand outsiders on one port, or by ICMP, in the last hour."""
        if not self._is_rare_here or counted_in(self.mark.metric) != "sessions" or self._kind != SCAN:
            return False
        caller = self._extra.holder(self._extra.senders)
        ports = self._extra.of(Role.PORT)
        if not (caller and self._is_ours(caller)) or (ports and not self._extra.holder(ports)):
            return False
        so_far = self._extra_since(max(self.began, self.mark.end - HOUR), 0)
        usual = so_far.before.distinct(Role.SERVER).sum() * so_far.scale
        called = self._extra.receivers
        are_outsiders = sum(amount for host, amount in called.items() if self._is_ours(host)) < sum(called.values()) / 2
        return are_outsiders and so_far.during.distinct(Role.SERVER).sum() - usual >= _CALLED

    @property
    def severity(self) -> Severity:
        """The highest that any rule gives."""
        if self.is_small or self._is_served_in_stride():
            return Severity.MINOR
        though_small = _major_if(self._floods_a_small_server() or self._calls_thousands())
        if self.mark.metric == BUSIEST:  # if one host's sessions are large, its network's show that
            return though_small
        return max(self._by_the_whole(), self._by_smoothness(), _major_if(self._is_blatant()), though_small)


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
