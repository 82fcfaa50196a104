"""What a file of nfcapd or sfcapd says of itself, and of its exporters."""

import re
import struct
from typing import NamedTuple

from hwdetect.counts.talkers import address_text
from hwdetect.readers.addresses import read_address
from hwdetect.readers.flows.programs import Program

_HEADER = struct.Struct("<HHIqB")  # magic, layout, the version that wrote it, its time, and its compression
_OLD_LAYOUT = 1  # that of nfdump 1.6
_HEARS_RATES = 0x01070200  # 1.7.2. The highest half byte is set in a build from git
_ZSTD = 4
_EXPORTER = re.compile(r"SysID:\s*(\d+), IP:\s*(\S+), version: ([^,]+)")
_SAMPLER = re.compile(r"Sampler.*interval\s*:\s*(\d+)(?:.*space\s*:\s*(\d+))?")


class FileHeader(NamedTuple):
    """A file's first bytes."""

    is_old: bool = False  # whether nfdump 1.6 wrote it
    lacks_rates: bool = False  # whether its collector ignored the usual ways to state one
    needs_zstd: bool = False


def header_of(path: str) -> FileHeader:
    """One that is cut short says nothing; nfdump will name the damage."""
    with open(path, "rb") as file:
        start = file.read(_HEADER.size)
    if len(start) < _HEADER.size:
        return FileHeader()
    _, layout, version, _, compression = _HEADER.unpack(start)
    if layout == _OLD_LAYOUT:
        return FileHeader(is_old=True)
    return FileHeader(lacks_rates=version % 2**28 < _HEARS_RATES, needs_zstd=compression == _ZSTD)


class Listed(NamedTuple):
    """An exporter as `nfdump -E` lists it. One address may have several, such as one for each line card."""

    number: int  # which the file's rows give. A collector that is restarted into the same file uses it again
    address: str
    is_sflow: bool
    has_flows: bool
    rates: list[int]


def exporters_in(listing: str) -> list[Listed]:
    """From what `nfdump -E` prints. A sampler takes some packets, and then leaves a space."""
    listed: list[Listed] = []
    for line in listing.splitlines():
        if found := _EXPORTER.search(line):
            address = address_text(*read_address(found[2]))
            listed.append(Listed(int(found[1]), address, found[3] in ("9999", "sflow"), "flows:" in line, []))
        elif (found := _SAMPLER.search(line)) and listed:
            taken = max(int(found[1]), 1)
            listed[-1].rates.append((taken + int(found[2])) // taken if found[2] else taken)
    return listed


class Facts(NamedTuple):
    """What one file says of itself and of its exporters."""

    header: FileHeader = FileHeader()
    exporters: tuple[Listed, ...] = ()
    has_unlisted_rates: bool = False

    @classmethod
    def of(cls, path: str, nfdump: Program) -> "Facts":
        """The old layout lists a rate of 1 where none was stated. Early versions list none of its rates at all."""
        header = header_of(path)
        listed = exporters_in(nfdump.output("-E", path))
        if not header.is_old:
            return cls(header, tuple(listed))
        listed = [one._replace(rates=[rate for rate in one.rates if rate > 1]) for one in listed]
        is_sampled = re.search(r'"sampled" *: 1', nfdump.output("-r", path, "-c", "1000", "-o", "json"))
        return cls(header, tuple(listed), bool(is_sampled) and not any(one.rates for one in listed))
