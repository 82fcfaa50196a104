"""The user's own networks, as --network and --split name them."""

import re
from collections.abc import Iterable, Mapping
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import NamedTuple

from hwdetect.errors import UsageError

Prefix = IPv4Network | IPv6Network
_NAME = r"[a-z0-9][a-z0-9._-]{0,39}"


class Network(NamedTuple):
    """As the store keeps it."""

    prefixes: list[str]
    splits: list[int]  # for each prefix, the length of its parts; 0 if it is not split


def parse_prefix(text: str, flag: str) -> Prefix:
    """An address or a prefix."""
    try:
        return ip_network(text.strip())
    except ValueError as error:
        cause = "has bits set beyond its length" if "host bits" in str(error) else "is no address or prefix"
        raise UsageError(f"{flag}: '{text}' {cause}. Write it like 10.7.0.0/16 or 2001:db8::/32.") from None


def parse_networks(texts: Iterable[str]) -> dict[str, list[str]]:
    """`campus=10.7.0.0/16,2001:db8::/32`, as prefixes by name. `campus=` has none, and ends that network."""
    networks: dict[str, list[str]] = {}
    for text in texts:
        if not (found := re.fullmatch(f"({_NAME})=(.*)", text.lower())):
            raise UsageError(f"--network: '{text}' does not name a network. Write it like campus=10.7.0.0/16.")
        prefixes = [str(parse_prefix(part, "--network")) for part in found[2].split(",") if part.strip()]
        networks[found[1]] = list(dict.fromkeys([*networks.get(found[1], ()), *prefixes]))
    return networks


def parse_splits(texts: Iterable[str]) -> dict[str, list[int]]:
    """`campus=24` or `campus=24,48`, as lengths by name. `campus=` has none, and ends the split."""
    splits: dict[str, list[int]] = {}
    for text in texts:
        if not (found := re.fullmatch(rf"({_NAME})=((?:/?\d{{1,3}}(?:,/?\d{{1,3}})?)?)", text.lower())):
            raise UsageError(f"--split: '{text}' is no split. Write it like campus=24, or campus=24,48 with IPv6.")
        splits[found[1]] = [*splits.get(found[1], ()), *map(int, re.findall(r"\d+", found[2]))]
    return splits


def _splits_of(name: str, prefixes: list[str], lengths: list[int]) -> list[int]:
    """A length up to 32 is for IPv4, unless the network has none. A longer one is for IPv6."""
    parsed = [*map(ip_network, prefixes)]
    has_ipv4 = any(prefix.version == 4 for prefix in parsed)
    splits = [0] * len(parsed)
    for length in lengths:
        version = 4 if length <= 32 and has_ipv4 else 6
        own = [place for place, prefix in enumerate(parsed) if prefix.version == version]
        if length > 128 or all(length < parsed[place].prefixlen for place in own):
            raise UsageError(
                f"--split: {name} is {', '.join(prefixes)}, and has no parts of length {length}. "
                f"Give another length, or end the split with --split {name}=."
            )
        for place in own:
            splits[place] = max(length, parsed[place].prefixlen)
    return splits


def networks_of(prefixes: Mapping[str, list[str]], lengths: Mapping[str, list[int]]) -> dict[str, Network]:
    """The networks that the two options make."""
    for name, own in lengths.items():
        if own and name not in prefixes:
            raise UsageError(f"--split: there is no network '{name}'. Name it with --network {name}=PREFIX.")
    return {
        name: Network(own, _splits_of(name, own, lengths.get(name, [])))
        for name, own in sorted(prefixes.items())
        if own
    }
