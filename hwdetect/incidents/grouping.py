"""Joining marks into incidents, one for each cause. None waits for a later mark, so `watch` and `report` agree."""

from collections.abc import Iterable

from hwdetect.clock import HOUR
from hwdetect.counts.tables import ALL, Role, is_network, is_one_service
from hwdetect.incidents.carpets import belongs_to_carpet, carpet_behind, may_be_one
from hwdetect.incidents.culprits import NOBODY, Culprits, FindCulprits
from hwdetect.incidents.incident import Incident
from hwdetect.incidents.marks import Mark
from hwdetect.incidents.talkers import ENDS, Party
from hwdetect.incidents.traces import STANDS_OUT
from hwdetect.series.series import OF_ONE_HOST, PERSISTENCE

_BOTH_ENDS = set(ENDS)


def _in_order(marks: list[Mark]) -> list[Mark]:
    """As they become known. In an interval services come first, then `all`, and then networks: the gravest of each.

    Of services that page, those with most bytes come first, so that a carpet is known in full before its strays.
    """
    paging = {(mark.service, mark.end) for mark in marks if mark.is_page and is_one_service(mark.service)}
    sizes = {(mark.service, mark.end): mark.excess for mark in marks if mark.metric == "bytes"}

    def order(mark: Mark) -> tuple[object, ...]:
        standing = is_network(mark.service), mark.may_be_replies, mark.service == ALL, mark.metric in OF_ONE_HOST
        size = sizes.get((mark.service, mark.end), 0) if (mark.service, mark.end) in paging else 0
        return mark.end, *standing, -size, -mark.severity, -mark.score, mark.service, mark.metric

    return sorted(marks, key=order)


def _is_near(incident: Incident, mark: Mark) -> bool:
    """A daily series would swallow every short incident of its day, so long intervals keep to themselves."""
    comparable = max(mark.interval, HOUR) == max(incident.interval, HOUR)
    return comparable and incident.side == mark.side and mark.time <= incident.closes


def _began_together(incident: Incident, mark: Mark) -> bool:
    return abs(mark.since - incident.start) <= max(mark.interval, incident.interval)


def _roles(parties: Iterable[Party]) -> set[int]:
    return {party.role for party in parties}


def _addresses(parties: Iterable[Party]) -> set[tuple[int, int]]:
    return {(party.high, party.low) for party in parties}


def _shares_a_leader(incident: Incident, mark: Mark, culprits: Culprits) -> bool:
    """A common client is a common cause. So is a common server, unless two clients came at it in their own ways."""
    common = _roles(incident.leaders & culprits.leaders)
    are_its_hosts = _addresses(culprits.leaders) <= _addresses(incident.leaders)
    has_changed_ends = are_its_hosts and _roles(culprits.leaders) == _BOTH_ENDS
    if Role.CLIENT in common or has_changed_ends:
        return True
    both_have_clients = Role.CLIENT in _roles(incident.leaders) & _roles(culprits.leaders)
    apart = both_have_clients and mark.service not in incident.named and not _began_together(incident, mark)
    return Role.SERVER in common and not apart


def _with_same_hosts(culprits: Culprits, near: list[Incident]) -> Incident | None:
    """The incident that has the address of the largest of these leaders, in whichever role."""
    hosts = _addresses(culprits.leaders)
    for leader in sorted(culprits.leaders, key=lambda party: (-culprits.excess[party], party)):
        if homes := [one for one in near if (leader.high, leader.low) in _addresses(one.leaders)]:
            return max(homes, key=lambda one: (one.severity, len(hosts & _addresses(one.leaders))))
    return None


def _explaining(total: Mark, near: list[Incident]) -> Incident | None:
    """The incident that a mark on `all` belongs to, if the services that are out of bounds make up half of it."""

    def amount(incident: Incident) -> float:
        return sum(mark.excess for mark in incident.concurrent(total))

    largest = max(map(amount, near), default=0)
    if not largest or sum(map(amount, near)) < total.excess / 2:
        return None
    rivals = (incident for incident in near if amount(incident) >= largest / 4)
    return max(rivals, key=lambda incident: (incident.severity, amount(incident)))


def _is_another_cause(culprits: Culprits, near: list[Incident]) -> bool:
    """Whether a new client and a new server both lead. An old pair that has changed ends is not new."""
    known = _addresses(party for incident in near for party in incident.leaders)
    return _roles(party for party in culprits.leaders if (party.high, party.low) not in known) == _BOTH_ENDS


def _home_of_rise(mark: Mark, culprits: Culprits, near: list[Incident]) -> Incident | None:
    """Small bursts in a row are not told apart. But a page does not continue a minor incident that others led."""
    if home := carpet_behind(mark, culprits, near):
        return home
    if mark.may_be_replies and (home := _with_same_hosts(culprits, near)):
        return home
    own = [incident for incident in near if mark.service in incident.named]
    stands_out = mark.factor >= STANDS_OUT or any(trace.stood_out for one in own for trace in one.traces.values())
    has_leaders = any(incident.leaders and not belongs_to_carpet(incident, mark) for incident in own)
    if stands_out and has_leaders and _is_another_cause(culprits, near):
        return None
    if related := [incident for incident in near if _shares_a_leader(incident, mark, culprits)]:
        return max(related, key=lambda one: sum(culprits.excess[party] for party in one.leaders & culprits.leaders))
    if mark.is_page:
        own = [incident for incident in own if incident.is_page or not incident.leaders]
    if stands_out and culprits.dominated:
        own = [incident for incident in own if belongs_to_carpet(incident, mark)]
    if own:
        return max(own, key=lambda one: one.end)
    return next((one for one in near if _began_together(one, mark) and may_be_one(one, mark, culprits)), None)


def _home_of_drop(mark: Mark, near: list[Incident]) -> Incident | None:
    """While `all` is down, a service that falls silent later belongs to the same outage."""
    if own := [incident for incident in near if mark.service in incident.named]:
        return own[-1]
    together = [one for one in near if _began_together(one, mark)]
    outages = [one for one in near if one.is_led_by_all]
    return next(iter(together + outages), None)


def _has_halved(incident: Incident, mark: Mark) -> bool:
    trace = incident.traces.get(mark.key)
    return trace is None or trace.last.observed > 2 * mark.observed


def _is_beyond_silence(incident: Incident, mark: Mark) -> bool:
    """An exporter's silence explains its share of all traffic, and must not hide an outage of the rest."""
    goes_on = mark.key in incident.traces and mark.time > incident.raised + mark.interval
    if _began_together(incident, mark) and not goes_on:
        return False
    has_paged = any(trace.severity and not trace.peak.exporter for trace in incident.traces.values())
    if has_paged and mark.key != (ALL, "sessions"):  # a service may be left with a trickle, which comes and goes
        return False
    rest = mark.expected * (1 - (incident.lead.peak.impact or 0))
    return _has_halved(incident, mark) and mark.observed < rest / 2


def _was_only_a_dip(incident: Incident, mark: Mark) -> bool:
    """Whether a drop that pages is news beside an older minor one, in which far more was still coming."""
    if mark.side > 0 or not mark.is_page:
        return False
    if incident.exporter:
        return _is_beyond_silence(incident, mark)
    return not incident.is_page and not _began_together(incident, mark) and _has_halved(incident, mark)


def _goes_on_beneath(incident: Incident, mark: Mark, culprits: Culprits) -> bool:
    """Whether an incident's leaders still send half of what they did, in a series that another cause now leads."""
    before = incident.sent.get(mark.key, {})
    return any(culprits.excess.get(party, 0) >= amount / 2 for party, amount in before.items())


def _is_its_tail(incident: Incident, mark: Mark, culprits: Culprits) -> bool:
    """Whether an incident is ending, and still makes most of a mark. Its severity must not pass to the next."""
    left = max((culprits.excess.get(party, 0) for party in incident.sent.get(mark.key, {})), default=0)
    return left > mark.excess / 2 and not _goes_on_beneath(incident, mark, culprits)


def _has_turned(incident: Incident, culprits: Culprits) -> bool:
    """Whether an incident's clients now send most of their extra to others than its servers."""
    sent = sum(culprits.excess.get(party, 0) for party in incident.leaders if party.role == Role.CLIENT)
    got = sum(culprits.excess.get(party, 0) for party in incident.leaders if party.role == Role.SERVER)
    # Once it is over, both sums stir about zero.
    return _roles(incident.leaders) == _BOTH_ENDS and sent > 2 * abs(got)


def _add_led(incident: Incident, mark: Mark, culprits: Culprits) -> None:
    """Add a mark, and note what the incident's leaders sent of it."""
    incident.add(mark)
    if culprits is not NOBODY:
        incident.sent[mark.key] = {party: culprits.excess[party] for party in incident.leaders & culprits.leaders}


class Grouper:
    """The incidents that a later mark may still join."""

    def __init__(self, live: Iterable[Incident] = ()) -> None:
        self.live = [incident.copy() for incident in live]

    def add(self, marks: Iterable[Mark], find_culprits: FindCulprits) -> list[Incident]:
        """Take in marks that end later than all before them. Returns the incidents that this has closed."""
        closed: list[Incident] = []
        for mark in _in_order([*marks]):
            # A series of the same kind with longer intervals may yet bring a mark that began an hour earlier.
            closed += self.close(mark.end - max(mark.interval, HOUR))
            self._take(mark, find_culprits)
        return closed

    def _take(self, mark: Mark, find_culprits: FindCulprits) -> None:
        near = [incident for incident in self.live if _is_near(incident, mark)]
        if mark.exporter:
            self._take_silence(mark, near)
            return
        if silences := [one for one in near if one.exporter and mark.key in one.traces]:
            if silence := next((one for one in silences if not _was_only_a_dip(one, mark)), None):
                silence.add(mark)  # else an outage that came meanwhile would last as long as the silence
                return
            mark = mark._replace(since=mark.time)
        if not mark.alert:
            holder = next((one for one in reversed(near) if mark.key in one.traces), None)
            if holder is None:
                return
            if not _was_only_a_dip(holder, mark):
                holder.add(mark)
                return
            mark = mark._replace(alert=True)  # its series was out of bounds already, and so raised no new alert
        near = [incident for incident in near if not _was_only_a_dip(incident, mark)]
        if mark.side > 0 and any(one.start < mark.time and mark.service in {ALL, *one.named} for one in near):
            mark = mark._replace(since=mark.time)  # the points just before it are an incident's already
        if mark.service == ALL and (home := _explaining(mark, near)):
            home.add(mark)
        elif mark.side < 0:
            home = _home_of_drop(mark, near) or self._opened(mark)
            home.add(mark)
        else:
            self._take_rise(mark, near, find_culprits)

    def _take_silence(self, mark: Mark, near: list[Incident]) -> None:
        """The drop may have shown before the silence was long enough to be sure of."""
        home = next((one for one in near if one.exporter == mark.exporter), None)
        if mark.alert and not home:
            drops = (one for one in near if not one.exporter and one.start >= mark.since - mark.interval)
            home = next(drops, None) or self._opened(mark)
        if home:
            home.add(mark)

    def close(self, until: int) -> list[Incident]:
        """Let go of the incidents that are over by a time, and return them."""
        over = [incident for incident in self.live if incident.is_over(until)]
        if over:
            self.live = [incident for incident in self.live if not incident.is_over(until)]
        return over

    def _opened(self, mark: Mark) -> Incident:
        self.live.append(Incident.opened_by(mark))
        return self.live[-1]

    def _take_rise(self, mark: Mark, near: list[Incident], find_culprits: FindCulprits) -> None:
        own = [incident for incident in near if mark.service in incident.named]
        culprits = find_culprits(mark, min([mark.since, *(incident.start for incident in own)]))
        if ending := next((one for one in own if _is_its_tail(one, mark, culprits)), None):
            _add_led(ending, mark, culprits)
            return
        # A mark that pages tries the pages first, or one flood would page again through whatever else is going on.
        pages = [incident for incident in near if incident.is_page and mark.is_page]
        home = _home_of_rise(mark, culprits, pages) or _home_of_rise(mark, culprits, near) or self._opened(mark)
        if mark.may_be_replies and _with_same_hosts(culprits, [home]):
            home.add(mark)
            return
        if not home.traces:
            home.leaders = set(culprits.leaders.difference(*(one.leaders for one in own)))
        elif mark.metric != PERSISTENCE and not mark.may_be_replies:  # a persistent client may be a bystander
            home.leaders |= culprits.leaders.difference(*(one.leaders for one in near))
        _add_led(home, mark, culprits)
        for other in own:
            if other is not home and not _has_turned(other, culprits):
                other.strangers |= home.leaders
                home.strangers |= other.leaders
                if _goes_on_beneath(other, mark, culprits):
                    other.hold_open(mark)
