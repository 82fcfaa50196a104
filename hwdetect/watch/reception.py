"""Whether flows reach a port, and if not, why not. It is logged, and kept in the store for `status`."""

import math
import re
import time
from ipaddress import ip_address

from hwdetect.clock import MINUTE, spell_duration
from hwdetect.counts.source import Extract
from hwdetect.errors import log
from hwdetect.ingestion.remarks import idle_network_text
from hwdetect.options.watch import Address
from hwdetect.readers.flows.nfcapd_facts import Facts

# All times here are in seconds, on the monotonic clock.
_FIRST_WAIT = 20
_TEMPLATE_WAIT = 5  # a router may well send its templates a moment before its flows
_NETWORK_WAIT = 10
_LONG_AGO = 5 * MINUTE
_ONLY_LATE = "only late flows have come. They wait until it shows whether a clock is behind, or this is a replay"
# What the collectors say of datagrams that they cannot read. An sFlow datagram begins with two zero bytes.
_STRANGERS = {
    "netflow": {
        re.compile(r"Unexpected netflow version 0\b"): "sFlow is arriving, and this port takes NetFlow. Use --sflow",
        re.compile(r"Unexpected netflow version [1-9]|too little data"): "datagrams are arriving that are no NetFlow",
    },
    "sflow": {
        re.compile(r"unexpected datagram version"): (
            "datagrams are arriving that are no sFlow. If they are NetFlow or IPFIX, use --netflow"
        ),
    },
}


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Reception:
    def __init__(self, protocol: str, address: Address) -> None:
        self._protocol = protocol
        self._address = address
        self._strangers: dict[str, float] = {}  # when each kind last came
        self._idle_networks: set[str] | None = None
        self._first_extract = math.inf
        self._said: set[str] = set()
        self.note_start()

    def note_start(self) -> None:
        """The collector has been started, and knows no templates."""
        self._started = time.monotonic()
        self._last_flow: float | None = None
        self._decoded: set[str] = set()  # exporters
        self._undecoded: dict[str, float] = {}  # since when

    def note_words(self, words: str) -> None:
        """Take in what the collector has written in its log."""
        for pattern, problem in _STRANGERS[self._protocol].items():
            if pattern.search(words):
                self._strangers[problem] = time.monotonic()

    def note_file(self, facts: Facts, has_flows: bool) -> None:
        """Take in a file that has been read."""
        if has_flows:
            self._last_flow = time.monotonic()
        for exporter in facts.exporters:
            if exporter.has_flows:
                self._decoded.add(exporter.address)
            self._undecoded.setdefault(exporter.address, time.monotonic())

    def note_extract(self, extract: Extract) -> None:
        """Take in the flows that have been counted."""
        self._first_extract = min(self._first_extract, time.monotonic())
        idle = extract.idle_networks
        self._idle_networks = idle if self._idle_networks is None else self._idle_networks & idle

    def _without_templates(self) -> list[str]:
        waiting = (one for one, since in self._undecoded.items() if time.monotonic() > since + _TEMPLATE_WAIT)
        what = "flow samples" if self._protocol == "sflow" else "template"
        advice = "Turn its sampling on" if self._protocol == "sflow" else "Wait for it, or shorten its template timeout"
        return [
            f"{exporter} is sending, but no flow can be read until its {what} and flows have come. {advice}"
            for exporter in sorted(set(waiting) - self._decoded)
        ]

    def _nothing_comes(self) -> list[str]:
        if self._last_flow is not None:
            is_long = time.monotonic() > self._last_flow + _LONG_AGO
            return [f"no flow has arrived for over {spell_duration(_LONG_AGO)}"] if is_long else []
        if time.monotonic() < self._started + _FIRST_WAIT:
            return []
        advice = "Check the address and port that the router exports to, and this machine's firewall"
        if _is_loopback(self._address.host):
            option = f"--{self._protocol} 0.0.0.0:{self._address.port}"
            advice = f"Only this machine can reach that address: for a router, give {option}"
        return [f"no flow has arrived yet. {advice}"]

    def problems(self, holds_late_flows: bool) -> list[str]:
        """What keeps flows from being counted now, as sentences. Each is logged when it arises."""
        now = time.monotonic()
        causes = [problem for problem, last in self._strangers.items() if now < last + _LONG_AGO]
        causes += self._without_templates()
        if holds_late_flows and self._first_extract == math.inf and now > self._started + _FIRST_WAIT:
            causes.append(_ONLY_LATE)
        problems = [f"{self._protocol}://{self._address}: {cause}." for cause in causes or self._nothing_comes()]
        if now > self._first_extract + _NETWORK_WAIT:
            problems += map(idle_network_text, sorted(self._idle_networks or ()))
        for problem in problems:
            if problem not in self._said:
                log.warning("%s", problem)
        self._said = set(problems)
        return problems
