"""nfdump's CSV and JSON, with the names that its versions have given their columns."""

import re
from zlib import crc32

import numpy as np

from hwdetect.arrays import Array
from hwdetect.clock import DAY
from hwdetect.readers.dates import SERIAL_DAYS, SERIAL_EPOCH, TimeColumn
from hwdetect.readers.flows.cells import UNSET
from hwdetect.readers.flows.columns import Columns, Times
from hwdetect.readers.flows.firewalls import Firewalls, event_of
from hwdetect.readers.flows.post_counts import PostCounts
from hwdetect.readers.flows.rows import EndNames, Flows, Hint, LogFormat, flag_hints, hint, read_ends
from hwdetect.readers.flows.translation import Translation
from hwdetect.readers.rows import Amounts, Ends
from hwdetect.readers.services import ICMP_PROTOCOL

_BOTH_DIRECTIONS = "-o 'csv:%ts,%td,%pr,%sa,%sp,%da,%dp,%flg,%ipkt,%opkt,%ibyt,%obyt'"
_START = ("ts", "firstseen", "first", "t_first")
_END = ("te", "lastseen", "last", "t_last")
_RECEIVED = ("tr", "received", "t_received")
_SENDER = ("sa", "srcaddr", "src4_addr", "src6_addr", "src_addr")
_TARGET = ("da", "dstaddr", "dst4_addr", "dst6_addr", "dst_addr")
_SENDER_PORT = ("sp", "src_port")
_TARGET_PORT = ("dp", "dst_port")
_AMOUNTS = (
    ("ipkt", "in_packets", "packets"),
    ("ibyt", "in_bytes", "bytes"),
    ("opkt", "out_packets"),
    ("obyt", "out_bytes"),
)
_EXPORTER = ("ra", "routerip", "ip4_router", "ip6_router")
_DIRECTION = ("dir", "direction")
_INTERFACE = ("in", "input", "input_snmp")
_EVENT = ("evt", "event")
_EVENT_TIME = ("msec", "eventtime", "t_event")
_NEW_SENDER = ("xsa", "srcxip", "src4_xlt_ip")
_NEW_TARGET = ("xda", "dstxip", "dst4_xlt_ip")
_NEW_TARGET_PORT = ("xdp", "dstxport", "dst_xlt_port")
_WELL_KNOWN = 1024  # ports are below this
_DEFAULT_COLUMNS = (
    "its columns are nfdump's default ones, which count one direction of each row. "
    f"If it was written with -B, the replies are missing: write it again with {_BOTH_DIRECTIONS}"
)
_NO_REPLIES = (
    "it holds no replies. Up to version 1.7.3, nfdump -B -o json leaves them out: write it again without -B, "
    "or ingest the collector's files"
)
_UNNAMED_EVENTS = (
    "some rows look like a firewall's events, but do not say which, so their traffic may count twice. "
    "Ingest the collector's files, with an nfdump that was built with --enable-nsel"
)
_ECHO_REPLIES = ("0", "0.0", "129", "129.0", "33024")
_SUMMARY = re.compile(r"summary|no matching flows|flows.bytes.packets.*|[\d\s,;.\"]+", re.IGNORECASE)


def is_nfdump_object(names: set[str]) -> bool:
    """Whether these are the fields of a record in nfdump's JSON."""
    return bool(names & {"in_packets", "in_bytes"} and names & {*_START, *_RECEIVED})


def common_divisors(amounts: Amounts, exporters: Array, scaled: Array) -> Array:
    """For the rows that a mask marks, the greatest divisor of all their exporter's counts; and 0 for the rest."""
    divisors = np.zeros(exporters.max() + 1, np.int64)
    np.gcd.at(divisors, exporters[scaled], np.gcd(amounts.packets, amounts.bytes)[scaled])
    return divisors[exporters] * scaled


def _serial_millis(text: str) -> int:
    days = float(text.replace(",", ".")) if re.fullmatch(r"\d{5}([.,]\d+)?", text) else 0
    return round((days - SERIAL_EPOCH) * DAY * 1000) if SERIAL_EPOCH < days < SERIAL_DAYS[1] else UNSET


class Nfdump(LogFormat):
    """A row is one direction of a connection, or both after `nfdump -B`, for as long as the exporter kept it."""

    name = "nfdump"
    required = (
        {"ts", "pr", "sa", "sp", "da", "dp"},
        {"firstseen", "proto", "srcaddr", "srcport", "dstaddr", "dstport"},
    )
    fields = {
        **dict.fromkeys([*_START, *_END, *_RECEIVED, *_SENDER, *_TARGET, "flg", "flags", "tcp_flags"], str),
        **dict.fromkeys([*_SENDER_PORT, *_TARGET_PORT, "pr", "proto", "icmp_type"], int),
        **dict.fromkeys([name for names in _AMOUNTS for name in names], int),
        **dict.fromkeys([*_EXPORTER, *_EVENT, *_EVENT_TIME, *_NEW_SENDER, *_NEW_TARGET], str),
        **dict.fromkeys([*_DIRECTION, *_INTERFACE, *_NEW_TARGET_PORT, "sampled"], int),
        "td": float,
        "duration": float,
    }
    in_pieces = True
    of_exporters = True

    def __init__(self) -> None:
        super().__init__()
        self._in_summary = False
        self._has_replies = False
        self._translation = Translation()
        self._firewalls = Firewalls()
        self._post_counts = PostCounts()

    def follow_on(self, previous: LogFormat) -> None:
        """What it has learned of the routers still holds."""
        if isinstance(previous, Nfdump):
            self._translation = previous._translation
            self._firewalls = previous._firewalls
            self._post_counts = previous._post_counts

    def is_metadata(self, line: str) -> bool:
        """The output ends in a summary of three lines."""
        words = line.strip(' ,;\t"')
        begins = words.lower().startswith(("summary", "no matching"))
        self._in_summary = bool((begins or self._in_summary) and _SUMMARY.fullmatch(words))
        return self._in_summary or super().is_metadata(line)

    def _times(self, columns: Columns, dates: TimeColumn, names: tuple[str, ...]) -> Times:
        """A spreadsheet may save a time as its days since 1900, which would pass for the first hours of 1970."""
        times = columns.times(dates, *names)
        if len(rows := np.flatnonzero(times.millis < SERIAL_DAYS[1] * 1000)):
            millis = columns.meaning(_serial_millis, *names, rows=rows)
            times.millis[rows[millis != UNSET]] = millis[millis != UNSET]
            times.local[rows[millis != UNSET]] = True
        return times

    def _exporters(self, columns: Columns) -> tuple[list[str], Array]:
        """In JSON, those of IPv4 and of IPv6 have a field each."""
        texts, which = columns.distinct(*_EXPORTER)
        if columns.has("ip4_router") and columns.has("ip6_router"):
            more, other = columns.distinct("ip6_router")
            return texts + more, np.where(columns.filled("ip4_router"), which, len(texts) + other)
        return texts, which

    def _sampling(self, columns: Columns, flows: Flows) -> Array | int:
        """JSON says which rows the collector has scaled, but not by what. That is their counts' common divisor."""
        assert flows.exporters
        sampled = columns.counts("sampled") > 0 if columns.has("sampled") else None
        self.hides_scaling = sampled is None
        self.hides_rates |= sampled is None or bool(sampled.any())
        return 0 if sampled is None else common_divisors(flows.amounts, flows.exporters[1], sampled)

    def _ends(self, columns: Columns) -> Ends:
        ends = read_ends(columns, EndNames(["pr", "proto"], _SENDER, _SENDER_PORT, _TARGET, _TARGET_PORT))
        if not columns.has(*_NEW_TARGET):
            return ends
        _, sender = columns.addresses(*_NEW_SENDER)
        _, target = columns.addresses(*_NEW_TARGET)
        return self._translation.inner(ends, sender, target, columns.counts(*_NEW_TARGET_PORT))

    def _check_replies(self, columns: Columns, ends: Ends) -> None:
        """With -B, a row is a client's direction, and the counts of its server's belong beside it."""
        if columns.has(*_AMOUNTS[2]):
            self._has_replies = True
        elif columns.has("packets"):
            self.warnings[_DEFAULT_COLUMNS] = None
        elif columns.has("in_packets"):
            self._has_replies |= bool(((ends.sender_port < _WELL_KNOWN) & (ends.target_port >= _WELL_KNOWN)).any())
            self.warnings[_NO_REPLIES] = None
        if self._has_replies:
            self.warnings.pop(_NO_REPLIES, None)

    def _read_events(self, columns: Columns, dates: TimeColumn, flows: Flows) -> None:
        assert flows.exporters
        if columns.has(*_EVENT) and columns.has(*_EVENT_TIME):
            if (events := columns.meaning(event_of, *_EVENT)).any():
                addresses, which = flows.exporters
                firewalls = np.array([crc32(address.encode()) for address in addresses])[which]
                self._firewalls.make_pieces(flows, events, self._times(columns, dates, _EVENT_TIME), firewalls)
        elif columns.has(*_AMOUNTS[0]) and ((flows.amounts.packets == 0) & (flows.amounts.back_bytes > 0)).any():
            self.warnings[_UNNAMED_EVENTS] = None

    def flows(self, columns: Columns, dates: TimeColumn) -> Flows:
        """Where the collector knew a sampling rate, the counts are scaled already."""
        ends = self._ends(columns)
        self._check_replies(columns, ends)
        hints = flag_hints(columns, ends, "flg", "flags", "tcp_flags")
        if len(icmp := np.flatnonzero(ends.protocol == ICMP_PROTOCOL)):  # its type is where the target's port would be
            is_reply = columns.meaning(_ECHO_REPLIES.__contains__, "icmp_type", *_TARGET_PORT, rows=icmp)
            hints[icmp] |= hint(Hint.ECHO_REPLY, is_reply > 0)
        addresses, which = self._exporters(columns)
        counts = Amounts.of(*(columns.counts(*names) for names in _AMOUNTS))
        has_duration = columns.has("td", "duration")
        flows = Flows(
            ends,
            self._post_counts.without(counts, ends, addresses, which),
            start=self._times(columns, dates, _START),
            end=None if has_duration else self._times(columns, dates, _END),
            duration=columns.durations("td", "duration") if has_duration else None,
            written=self._times(columns, dates, _RECEIVED) if columns.has(*_RECEIVED) else None,
            hints=hints,
            scaled=True,
            exporters=(addresses, which),
            place=columns.meaning(lambda text: text in ("E", "1"), *_DIRECTION) if columns.has(*_DIRECTION) else 0,
            interface=columns.counts(*_INTERFACE),
        )
        flows.sampling = self._sampling(columns, flows)
        self._read_events(columns, dates, flows)
        return flows
