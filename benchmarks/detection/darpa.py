"""DARPA 1998, from the rebuilt lists: sessions at five minutes, trained on two weeks, rises scored on five.

A burst is an attack with 20 sessions in some five minutes. It is found by an incident within five minutes of such
an interval, on one of its services. A false alarm is an incident with no attack that near on any of its services,
and those under ten minutes apart count once. Time in alarm is the share of the intervals with traffic and no burst
that lie in an incident. snmpgetattack is left out: it replaces ordinary polling, one for one.
"""

import gzip
import re
from pathlib import Path

import numpy as np

import hwdetect
from benchmarks.detection.base import Alarm, Peer, Score, alarms_of, covered
from hwdetect.analysis.report import Report
from hwdetect.arrays import Array, pick
from hwdetect.clock import ALWAYS, DAY, MINUTE, Span, parse_instant
from hwdetect.counts.tables import ALL
from hwdetect.incidents.scorecard import BIN, attacks_of
from hwdetect.options.commands import Options
from hwdetect.options.general import Place, Selection
from hwdetect.options.rule import Rule
from hwdetect.replay.stored_models import all_stored, chosen
from hwdetect.series.catalog import open_catalog

TRAINED_UNTIL = "1998-06-15"
_GOAL = 66
_MOST_A_DAY = 1.2
_MOST_ALARM_TIME = 0.03
# The rebuilt lists infer services from ports, so the rarer ones are not told apart.
_TOLD_APART = {ALL, *"dns finger ftp ftp-data http icmp ident irc ntp pop3 smtp snmp telnet time x11".split()}  # noqa: SIM905


def _coarse(service: str) -> str:
    return service if service in _TOLD_APART else "other"


class Darpa:
    """The detector's store has no labels. The scorer's, `labelled`, has them."""

    name = "DARPA"

    def __init__(self, lists: Path, scratch: Path) -> None:
        self.labelled = scratch / "labelled.db"
        self._store = scratch / "darpa.db"
        self._classic: bool | None = None  # how its models were fitted
        (stripped := scratch / "lists").mkdir()
        for path in lists.iterdir():
            (stripped / path.stem).write_bytes(re.sub(rb" 1 \S+\n", b" 0 -\n", gzip.decompress(path.read_bytes())))
        assert hwdetect.ingest(stripped, store=self._store).attacks.sum() == 0
        hwdetect.ingest(lists, store=self.labelled)
        with open_catalog(Options(Place(self.labelled))) as catalog:
            traffic = catalog.traffic
            self._since = parse_instant(TRAINED_UNTIL, catalog.zone, "", 0)
            labels = traffic.labels(Span(self._since, ALWAYS.end))
            labels = pick(labels, np.array(traffic.attack_names)[labels["attack"]] != "snmpgetattack")
            services = [_coarse(name) for name in traffic.names]
            self._bursts = [attack for attack in attacks_of(labels, traffic.attack_names, services) if attack.is_burst]
            hit = np.array(services)[labels["service"]]
            self._attacked = {name: np.sort(labels["time"][hit == name]) for name in set(services)}
        with open_catalog(Options(Place(self._store))) as catalog:
            keys = catalog.keys()
            wanted = [(key, axis := catalog.axis(key), catalog.extent(key, axis)) for key in keys]
            self._series = list(catalog.load(wanted))
        total = next(series for series in self._series if series.service == ALL)
        self._busy = total.times[(total.values > 0) & (total.times >= self._since)]

    def ours(self, classic: bool = False) -> Score:
        """hwdetect's score."""
        if classic != self._classic:
            hwdetect.fit(store=self._store, train_until=TRAINED_UNTIL, classic=classic)
            self._classic = classic
        with open_catalog(Options(Place(self._store))) as catalog:
            report = Report(catalog, chosen(all_stored(catalog.store), catalog, Selection()), Rule(direction="up"))
            return self._score([Alarm.of(incident) for incident in report.incidents])

    def peer(self, verdicts: Peer) -> Score:
        """Another detector's. snmp, which appears and stays, is left out to its advantage."""
        watched = [series for series in self._series if series.service not in ("snmp", ALL)]
        return self._score([alarm for series in watched for alarm in alarms_of(verdicts(series).clip(0), series)])

    def _near_attack(self, alarm: Alarm, services: list[str]) -> bool:
        times: list[Array] = [self._attacked[name] for name in services if name in self._attacked]
        return any(some.searchsorted(alarm.end + BIN) > some.searchsorted(alarm.start - BIN) for some in times)

    def _score(self, alarms: list[Alarm]) -> Score:
        alarms = sorted(alarm for alarm in alarms if alarm.end > self._since)
        found = set()
        false_alarms = 0
        counted_until = ALWAYS.start
        for alarm in alarms:
            services = [_coarse(name) for name in alarm.services]
            met = {n for n, burst in enumerate(self._bursts) if burst.meets(alarm.start, alarm.end, services)}
            found |= met
            if not (met or self._near_attack(alarm, services)):
                false_alarms += alarm.start >= counted_until
                counted_until = max(counted_until, alarm.end + 10 * MINUTE)
        daily = false_alarms / (len(self._busy) * BIN / DAY)
        calm = np.setdiff1d(self._busy, np.concatenate([burst.bins for burst in self._bursts]))
        alarm_time = covered(alarms, calm).mean()
        merit = min((len(found) - _GOAL + 0.5) / 2, (_MOST_A_DAY - daily) / 0.4, (_MOST_ALARM_TIME - alarm_time) / 0.01)
        figures = {"bursts": len(self._bursts), "found": len(found), "a_day": daily, "alarm_time": alarm_time}
        return Score(figures, f"{len(found)}; {daily:.2f}; {alarm_time:.1%}", merit)
