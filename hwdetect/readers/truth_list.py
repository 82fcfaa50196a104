"""Truth lists in the form of Lincoln Laboratory's DARPA evaluations.

A row is: id, date, time, duration, service, source port, destination port, source, destination,
attack flag, attack name.
"""

import re
from collections.abc import Iterator

import numpy as np

from hwdetect import limits
from hwdetect.arrays import Array, layout, matrix, pick
from hwdetect.clock import DAY, HOUR, from_wall_clock
from hwdetect.counts.tables import IPV4_PREFIX, NO_PORT, Batch, Unasked, batch_of_rows
from hwdetect.errors import HwdetectError
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.addresses import read_address
from hwdetect.readers.base import LAST_USABLE_TIME
from hwdetect.readers.dates import NO_TIME, TimeColumn, full_year, midnight, read_time
from hwdetect.readers.rows import Amounts, Ends, Served, note_records, visits_of
from hwdetect.readers.services import ICMP, ICMP_PROTOCOL, NO_PROTOCOL, OTHER, TCP, UDP, plain_name, unnamed_service
from hwdetect.readers.text import TextReader
from hwdetect.readers.truth_list_kernel import LINE, NO_ATTACK, ODD, UNNAMED_ATTACK, split

DEFAULT_ZONE = "America/New_York"
_GAP = r'[\s,;|"]+'
_ROW = re.compile(
    rf'[\s"]*[\w.]+{_GAP}(?P<when>\S.{{3,60}}?){_GAP}\d+:\d\d:\d\d{_GAP}(?P<service>(?!\d+:)[^\s,;|"]+)'
    rf"{_GAP}(?P<sender_port>\d{{1,5}}|-){_GAP}(?P<target_port>\d{{1,5}}|-)"
    rf"{_GAP}(?P<sender>[\w.:-]+){_GAP}(?P<target>[\w.:-]+)"
    rf'(?:{_GAP}(?P<flag>[01-])(?:{_GAP}(?P<attack>[^\s,;|"]+).*)?)?[\s,;|"]*'
)
_EMPTY_CELL = re.compile(r"(?<=([,;\t]))(?=\1)")
_LISTED = layout("time sender_high sender_low target_high target_low sender_port target_port")
_ECHO_REPLY = "ecr/i"
_UNPARSED = "without the fields of a list row"
_UNDATED = "with an impossible date"


def match_row(line: str) -> re.Match[str] | None:
    """The fields of a row in any spelling."""
    if len(line) > 1000:
        return None
    return _ROW.fullmatch(line) or _ROW.fullmatch(_EMPTY_CELL.sub("-", line))


class TruthListReader(TextReader):
    """A session a row, with its label."""

    format = "list"
    longest_silence = HOUR  # a list may be put together from several captures
    chunk_bytes = 3 << 19  # its rows take many times their own size while they are parsed

    def __init__(self, options: ReadOptions) -> None:
        super().__init__(options)
        self.zone: str = options.zone or DEFAULT_ZONE
        self.line = 0  # how many came before those now being read
        self._attack_ids: dict[str, int] = {}
        self._spellings: dict[str, tuple[int, int]] = {}

    def take(self, prepared: bytes) -> Iterator[Batch]:
        """Read whole lines. Rows in the usual form go through the kernel, and the few others through a pattern."""
        table, texts = split(prepared)
        odd = table["date"] == ODD
        if odd.any():
            yield from self._odd_rows(prepared, pick(table, odd))
            table = pick(table, ~odd)

        rows = np.zeros(len(table), _LISTED)
        rows["sender_low"] = IPV4_PREFIX | table["sender"]
        rows["target_low"] = IPV4_PREFIX | table["target"]
        rows["sender_port"] = table["sender_port"]
        rows["target_port"] = table["target_port"]
        midnights = np.zeros(len(texts), np.int64)
        for number in _used(table["date"]):
            midnights[number] = self._midnight(texts[number])
        wall = midnights[table["date"]] + table["seconds"]
        dated = wall > NO_TIME // 2
        rows["time"] = np.where(dated, from_wall_clock(np.where(dated, wall, wall.max(initial=0)), self.zone), NO_TIME)
        yield from self._batches(rows, table, texts)
        self.line += prepared.count(b"\n")

    def _odd_rows(self, lines: bytes, table: Array) -> Iterator[Batch]:
        found = []
        for number, start, end in zip(*(table[name].tolist() for name in ("number", "start", "end")), strict=True):
            text = lines[start:end].decode()
            row = match_row(text)
            cells = row.group("sender_port", "target_port") if row else ()
            ports = [NO_PORT if cell == "-" else int(cell) for cell in cells]
            if row and max(ports) < 65536:
                found.append((number, row, ports))
            else:
                heading = not (self.records or found or re.search(r"\d:\d\d:\d\d", text)) or text.startswith("#")
                self.skip(self.HEADING if heading else _UNPARSED, line=self.line + number)
        times = TimeColumn(self.options.date_order or "mdy")
        times.extend(re.sub(r'[;|"\t]+|,(?=\d+:)', " ", row["when"]) for _, row, _ in found)
        rows = np.zeros(len(found), _LISTED)
        table = np.zeros(len(found), LINE)
        texts = []
        for index, (number, row, ports) in enumerate(found):
            rows[index] = 0, *read_address(row["sender"]), *read_address(row["target"]), *ports
            table[index]["number"] = number
            table[index]["service"] = 2 * index
            table[index]["attack"] = 2 * index + 1 if row["flag"] == "1" else NO_ATTACK
            texts += [row["service"], row["attack"] or "-"]
        rows["time"], _ = times.instants(self.zone)
        yield from self._batches(rows, table, texts)

    def _midnight(self, text: str) -> int:
        """Month first, as the format says. Day 32 is the first of the next month."""
        order = self.options.date_order
        month_first, day_first, _ = read_time(text, order == "ymd")
        if order in ("dmy", "ymd"):
            return day_first
        if not order and month_first != day_first and day_first != NO_TIME and (month_first == NO_TIME or "." in text):
            raise HwdetectError(f"the date '{text}' is not month/day/year. Give --date-order dmy or --date-order mdy.")
        if month_first == NO_TIME and (late := re.fullmatch(r"(0?[1-9]|1[0-2])/(29|3[0-2])/(\d\d|[12]\d{3})", text)):
            return midnight(full_year(late[3]), int(late[1]), 1) + (int(late[2]) - 1) * DAY
        return month_first

    def _service(self, spelling: str) -> tuple[int, int]:
        """The service that a spelling names (OTHER leaves it to the ports), and its protocol."""
        if spelling not in self._spellings:
            name = plain_name(spelling)
            udp = "/u" in spelling.lower()
            by_number = name.isdecimal() and len(name) < 6 and int(name) < 65536
            service = self.services.ports[int(udp), int(name)] if by_number else self.services.ids.get(name, OTHER)
            if len(self._spellings) > 1 << 18:
                self._spellings.clear()
            self._spellings[spelling] = int(service), UDP if udp else TCP
        return self._spellings[spelling]

    def _attack(self, name: str) -> int:
        name = "attack" if name == "-" else name.lower()[: limits.NAME_CHARACTERS]
        if name not in self._attack_ids:
            if len(self.attack_names) == limits.ATTACK_NAMES:
                raise HwdetectError(f"it names more than the limit of {limits.ATTACK_NAMES:,} attacks.")
            self._attack_ids[name] = len(self.attack_names)
            self.attack_names.append(name)
        return self._attack_ids[name]

    def _batches(self, rows: Array, table: Array, texts: list[str]) -> Iterator[Batch]:
        dated = (rows["time"] >= 0) & (rows["time"] < LAST_USABLE_TIME)
        if not dated.all():
            self.skip_rows(_UNDATED, ~dated, self.line + table["number"])
            rows = pick(rows, dated)
            table = pick(table, dated)
        meanings = np.zeros((2, len(texts)), np.int64)
        used = _used(table["service"])
        meanings[:, used] = np.array([self._service(texts[number]) for number in used], np.int64).reshape(-1, 2).T
        named, protocol = meanings[:, table["service"]]

        attacks = np.full(len(texts) + 2, NO_ATTACK)  # the last two entries serve the negative codes
        for number in _used(table["attack"][table["attack"] >= 0]):
            attacks[number] = self._attack(texts[number])
        if (table["attack"] == UNNAMED_ATTACK).any():
            attacks[UNNAMED_ATTACK] = self._attack("-")

        sender = rows["sender_port"]
        target = rows["target_port"]
        has_ports = (target != NO_PORT) & (named != ICMP)
        port_protocol = np.where(has_ports, protocol, NO_PROTOCOL)
        by_ports, flipped = self.services.classify(port_protocol, sender, target, has_ports)
        udp = (protocol == UDP).astype(np.intp)
        ports = self.services.ports
        flipped |= (named != OTHER) & (ports[udp, sender] == named) & (ports[udp, target] != named)
        own = has_ports & self.services.own[udp, np.where(flipped, sender, target)]
        pooled = unnamed_service(port_protocol)
        service = np.where(~flipped & (own | (named == OTHER)), by_ports, np.where(named == OTHER, pooled, named))
        # A list gives first whoever sent the first packet. So if that is a reply, nobody asked for it.
        echo_reply = np.isin(table["service"], [number for number in used if texts[number].lower() == _ECHO_REPLY])
        times, *columns = np.ascontiguousarray(matrix(rows).T)
        without_ports = np.where(service == ICMP, ICMP_PROTOCOL, NO_PROTOCOL)
        ends = Ends(np.where(has_ports, protocol, without_ports), *columns)
        nothing = Amounts.of(np.zeros_like(times), np.zeros_like(times))
        note_records(times, ends, nothing, self)
        unknown = np.zeros(len(times), bool)
        visits = visits_of(times, ends, nothing, Served(service, flipped | echo_reply, has_ports, unknown, unknown))
        visits["unasked"] = np.where(echo_reply | (flipped & (protocol == UDP)), Unasked.SERVER, Unasked.NEITHER)
        yield batch_of_rows(visits, attacks[table["attack"]])
        for crossing, _ in self.networks.visits(visits):
            yield batch_of_rows(crossing)


def _used(numbers: Array) -> list[int]:
    return np.flatnonzero(np.bincount(numbers)).tolist()
