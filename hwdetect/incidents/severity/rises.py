"""The rules for a rise."""

import math
from functools import cached_property

import numpy as np

from hwdetect.clock import HOUR, MINUTE, Span
from hwdetect.counts.spans import seconds_within
from hwdetect.counts.tables import Manner, is_part
from hwdetect.incidents.extra_traffic import Extra
from hwdetect.incidents.kinds import FLOOD, FLOODS, SCAN, SURGE, TRANSFER, kind_of
from hwdetect.incidents.marks import Yardstick
from hwdetect.incidents.rates import Whose, by_minute
from hwdetect.incidents.severity.grades import CRITICAL_FACTOR, MAJOR_FACTOR, Grade, Severity, Weighed, major_if
from hwdetect.incidents.severity.outbreaks import calls_thousands
from hwdetect.incidents.talkers import counted_in, hour_before
from hwdetect.series.series import BUSIEST, HANDFUL

_ALWAYS = 10  # times the daily peak: this pages even if earlier attacks have made it weekly
_BLATANT = 4  # times the rest of the whole
_LEAST_SAMPLES = 100  # packets: fewer do not show whether anything came back
_SETTLED = 2  # days: until then an attack may be the ordinary peak
_SERVED = 2  # sessions a second


class Rise(Weighed):
    """A mark above its band."""

    def _extra_since(self, start: int, excess: float) -> Extra:
        mark = self.mark
        span = Span(start, mark.end)
        return Extra(self.talkers, [mark.service], span, self.began, counted_in(mark.metric), excess, self.muted)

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
        samples = self._extra.in_metric("packets").size() / self._extra.sampling
        return samples >= _LEAST_SAMPLES and self._kind in FLOODS

    @property
    def _rest(self) -> float:
        """The whole without the excess."""
        return max(self.total - self.mark.excess, 0)

    @cached_property
    def _ordinary(self) -> float:
        """Floods on a store's first days get into its ordinary peak. They must not excuse later ones."""
        bound = CRITICAL_FACTOR * self.whole.busy
        return bound if 0 < bound < self.whole.ordinary and self._is_surely_a_flood else self.whole.ordinary

    @property
    def _is_surely_a_flood(self) -> bool:
        """A job's many answered sessions read as a flood too, and so does a download in a store of an older format."""
        if self.mark.metric == "sessions" or self.is_small:
            return self._is_one_way_flood
        return self._kind in FLOODS and self._extra.share() > 0.5

    @cached_property
    def _excess(self) -> float:
        """A pulse fills a link however short it is, so a one-way flood counts by its busiest minute."""
        mark = self.mark
        minutes = mark.seconds / MINUTE
        is_too_small = mark.excess * minutes < self._ordinary
        if minutes <= 1 or is_too_small or not self._is_one_way_flood:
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
        """The severity of its height against a peak. It is minor while that peak is not yet known."""
        height = self._height(max(peak, self.least))
        return Severity.CRITICAL if height >= CRITICAL_FACTOR else major_if(height >= MAJOR_FACTOR)

    @cached_property
    def _still_to_come(self) -> float:
        """The others' traffic in those seconds of its interval that are not stored yet, going by the hour before."""
        mark = self.mark
        if not self.is_traffic or mark.service == self.whole_service:  # its forecast is of the whole interval
            return 0
        complete = self.talkers.catalog.traffic.complete(*self.talkers.catalog.whole_of(mark.key))
        missing = mark.seconds - seconds_within(complete, np.array(mark.span))[0]
        if not missing:
            return 0
        before = self.talkers.minutes([self.whole_service], hour_before(self.began))
        return float(before[counted_in(mark.metric)].sum() * missing / HOUR)

    @property
    def _dwarfs_the_rest(self) -> bool:
        """Any burst would dwarf the first seconds of an interval."""
        most = self.mark.excess / (_BLATANT - 1)
        return self._rest <= most and self._rest + self._still_to_come <= most

    @property
    def _is_of_an_everyday_kind(self) -> bool:
        """A scan, or packets and bytes that somebody asked for."""
        is_in_bulk = self.is_traffic and self.mark.metric != "sessions"
        return self._kind in (SCAN, TRANSFER) or (is_in_bulk and self._kind not in FLOODS)

    def _by_the_whole(self) -> Severity:
        """Floods are measured against an ordinary day. Anything else must outdo what the site sees each week."""
        if not self.whole.days or self.impact < MAJOR_FACTOR:
            return Severity.MINOR
        if self._kind in FLOODS:
            return self._against(self._ordinary)
        if self._kind == TRANSFER and self._extra.is_acknowledgements:  # the other side is weighed by the data
            return Severity.MINOR
        severity = self._against(self.whole.weekly)
        is_far_too_much = self._height(max(self.whole.daily, self.least)) >= _ALWAYS
        if self._is_of_an_everyday_kind:
            return major_if(self.whole.days >= _SETTLED and (severity == Severity.CRITICAL or is_far_too_much))
        return max(severity, major_if(is_far_too_much))

    def _by_smoothness(self) -> Severity:
        """On a smooth link a few times the usual traffic is news, even at night. A subnet is no link."""
        is_smooth = self.own.low > 0 and self.has_narrow_band and (self.whole.days >= _SETTLED or not self.is_traffic)
        if not (is_smooth and self._dwarfs_the_rest) or is_part(self.mark.service) or self._kind in (SCAN, TRANSFER):
            return Severity.MINOR
        return max(Severity.MAJOR, self._against(self.whole.ordinary))

    def _is_blatant(self) -> bool:
        """For a store that is too young to know its daily peak."""
        if self.whole.days >= _SETTLED or not self._dwarfs_the_rest or self._is_of_an_everyday_kind:
            return False
        return self._is_one_way_flood or self._against(self.whole.weekly) == Severity.CRITICAL

    @property
    def _outdoes_its_week(self) -> bool:
        """Whether its own series is at twice what it reaches about once a week."""
        return self.own.days >= _SETTLED and self.mark.observed >= MAJOR_FACTOR * self.own.weekly

    @property
    def _is_rare_here(self) -> bool:
        """The same; or, since earlier attacks may have set that height, far above its ordinary peak."""
        outdoes_its_day = self.own.days >= _SETTLED and self.mark.observed >= CRITICAL_FACTOR * self.own.ordinary
        return self._outdoes_its_week or outdoes_its_day

    def _floods_a_small_server(self) -> bool:
        """One client's flood may be a job or somebody guessing passwords, and those come every week."""
        if not self._is_rare_here or self.mark.factor < CRITICAL_FACTOR or self._kind not in FLOODS:
            return False
        if self._kind == FLOOD and not self._outdoes_its_week:
            return False
        return self._extra.target is not None and (self._extra.metric == "sessions" or self._is_one_way_flood)

    def _is_served_in_stride(self) -> bool:
        """Whether it is a few clients' answered sessions, at the pace of a crawler or of a password guesser."""
        mark = self.mark
        is_slow = counted_in(mark.metric) == "sessions" and mark.excess < _SERVED * mark.seconds
        return is_slow and self._kind == FLOOD and self._extra.share([Manner.TWO_WAY]) > 0.5

    def _calls_thousands(self) -> bool:
        if not self._is_rare_here or counted_in(self.mark.metric) != "sessions" or self._kind not in (SCAN, TRANSFER):
            return False
        return calls_thousands(self._extra, self._extra_since(max(self.began, self.mark.end - HOUR), 0))

    def _as_the_whole(self) -> "Rise | None":
        """The whole's rise, if this one's sender floods the whole too. A user may have fitted only this service."""
        mark = self.mark
        is_a_share = mark.service != self.whole_service and mark.metric != BUSIEST
        if not (is_a_share and self.total >= MAJOR_FACTOR * self.whole.ordinary):
            return None
        its_mark = mark._replace(service=self.whole_service, observed=self.total, expected=self.whole.ordinary)
        whole = Rise(its_mark, Yardstick(self.whole, self.whole, self.total, self.muted), self.began, self.talkers)
        sender, its_sender = (rise._extra.holder(rise._extra.senders) for rise in (self, whole))
        return whole if sender and sender == its_sender and whole._kind in FLOODS else None

    def _severity(self) -> Severity:
        if self.is_small or self._is_served_in_stride():
            return Severity.MINOR
        though_small = major_if(self._floods_a_small_server() or self._calls_thousands())
        if self.mark.metric == BUSIEST:  # if one host's sessions are large, its network's show that
            return though_small
        return max(self._by_the_whole(), self._by_smoothness(), major_if(self._is_blatant()), though_small)

    def grade(self) -> Grade:
        """The highest severity that any rule gives. A small share of a flood has the grade of that flood."""
        own = Grade(self._severity(), self.impact)
        whole = self._as_the_whole()
        return max(own, Grade(whole._severity(), whole.impact)) if whole else own
