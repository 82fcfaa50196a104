"""Link types that the kernel lacks: scapy finds where the network layer starts, and the kernel goes on."""

import logging
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from hwdetect.arrays import Array
from hwdetect.readers.capture.layers import FAST_LINKS, LINK_ARP, LINK_OPAQUE, LINK_RAW

_HEADER_BYTES = 20


@cache
def _scapy() -> tuple[dict[int, Any], dict[Any, int]]:
    """scapy's class for each link type, and our link type for each network layer."""
    logging.getLogger("scapy").setLevel(logging.CRITICAL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from scapy.config import conf

        conf.route_autoload = False
        conf.route6_autoload = False
        import scapy.layers.all  # noqa: F401
        from scapy.layers.inet import IP
        from scapy.layers.inet6 import IPv6
        from scapy.layers.l2 import ARP

    return dict(conf.l2types.num2layer), {IP: LINK_RAW, IPv6: LINK_RAW, ARP: LINK_ARP}


def link_name(link: int) -> str | None:
    """What scapy calls a link type, if it knows it."""
    layer = _scapy()[0].get(link)
    return layer and layer.__name__


def unwrap(data: Array, packets: Array) -> None:
    """Point each packet of another link type at its IP or ARP header, or mark it as having neither."""
    for index in np.flatnonzero(~np.isin(packets["link"], FAST_LINKS)):
        packet = packets[index]
        frame = data[packet["start"] : packet["end"]].tobytes()
        packet["link"], offset = _network_layer(int(packet["link"]), frame)
        packet["start"] += offset


def _network_layer(link: int, frame: bytes) -> tuple[int, int]:
    classes, networks = _scapy()
    with suppress(Exception):  # scapy fails in many ways on a malformed frame, which then counts as `other`
        layers = [classes[link](frame)] if link in classes else []
        for layer in layers:
            kind = next((kind for network, kind in networks.items() if isinstance(layer, network)), None)
            if kind is not None and (offset := frame.find(layer.original[:_HEADER_BYTES])) >= 0:
                return kind, offset
            # Some link layers hold the packet in a field rather than as their payload.
            values = [v for value in layer.fields.values() for v in (value if isinstance(value, list) else [value])]
            layers += [inner for inner in (layer.payload, *values) if getattr(inner, "original", None)]
    return LINK_OPAQUE, 0
