"""Mutated captures and lists through the kernels, with every index checked.

usage: NUMBA_BOUNDSCHECK=1 python -m tests.fuzz ROUNDS [SEED]
"""

import os
import random
import sys

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hwdetect.errors import HwdetectError
from hwdetect.ingestion.extraction import Extractor
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.capture.layers import FAST_LINKS, FIRST_FRAGMENT, FRAGMENT_BUCKETS, dissect
from hwdetect.readers.capture.packet import PACKET
from hwdetect.readers.capture.reader import CaptureReader
from hwdetect.readers.truth_list import TruthListReader
from tests import build
from tests.readers.capture.frames import WRAPPED, passive_ftp

TELLING = [0, 1, 0x7F, 0x80, 0xFF, 0x45, 0x60, 4, 6, 17, 41, 43, 44, 47, 0x81, 0x88, 0x08, 10, 32]


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at, kind = rng.randrange(len(content) + 1), rng.random()
        if kind < 0.8:
            content[at : at + 1] = [rng.choice(TELLING) if kind < 0.5 else rng.randrange(256)]
        elif kind < 0.9:
            del content[at : at + rng.choice([1, 4, 1000])]
        else:
            content[at:at] = content[rng.randrange(len(content) + 1) :][: rng.randrange(60)]
    return bytes(content)


def dissect_alone(frame, link):
    """The frame is the whole buffer, so a read past its end is a read past the array's."""
    packets = np.zeros(1, PACKET)
    packets["link"], packets["end"] = link, len(frame)
    dissect(np.frombuffer(frame, np.uint8), packets, FRAGMENTS)
    assert 0 <= packets["sender_port"][0] < 65536 and 0 <= packets["protocol"][0] < 256


FRAGMENTS = np.zeros(FRAGMENT_BUCKETS, FIRST_FRAGMENT)


def read(kind, content, rng):
    """Any cut into pieces is read without a fault, and every record is counted once."""
    extractor, cut = Extractor(kind(ReadOptions()), "fuzz"), rng.randrange(len(content) + 1)
    if kind is CaptureReader:
        extractor.reader._records.links = NoSlowLinks()
    try:
        extractor.feed([content[:cut], content[cut:]])
        extract = extractor.finish()
    except HwdetectError:
        return
    assert extract.totals[int(kind is CaptureReader)] == extract.source.records


class NoSlowLinks(set):
    """Keeps scapy, which is not under test, out of the way."""

    def add(self, link):
        pass


@settings(max_examples=500, deadline=None, derandomize=True, database=None)
@given(st.binary(max_size=120), st.sampled_from(FAST_LINKS))
def any_bytes_dissect(frame, link):
    dissect_alone(frame, link)


def main(rounds, seed=0):
    assert os.environ.get("NUMBA_BOUNDSCHECK") == "1"
    past_the_end = np.zeros(1, PACKET)
    past_the_end["link"], past_the_end["end"] = 1, 100
    try:
        dissect(np.frombuffer(b"short", np.uint8), past_the_end, FRAGMENTS)
    except IndexError:
        pass
    else:
        raise AssertionError("bounds are not being checked")

    rng = random.Random(seed)
    frames = [(link, bytes(frame)) for link, frame in WRAPPED.values()] + [(1, bytes(p)) for p in passive_ftp()]
    any_bytes_dissect()
    for link, frame in frames:
        for length in range(len(frame)):
            dissect_alone(frame[:length], link)
    rows = "".join(build.list_row(build.T0 + n, attack="-" if n % 3 else "pod,1,*") for n in range(12)).encode()
    for _ in range(rounds):
        for link, frame in frames:
            dissect_alone(mutated(frame, rng), link)
        chosen = [mutated(frame, rng) if rng.random() < 0.3 else frame for link, frame in frames if link == 1]
        chosen.append(chosen[-rng.randrange(1, 15)][: rng.randrange(110)])  # the last record ends the buffer
        records = build.timed(chosen, step=rng.choice([0, 0.5, 70]))
        capture = rng.choice([build.pcap, build.pcapng])(records)
        read(CaptureReader, capture[:4] + (mutated(capture[4:], rng) if rng.random() < 0.7 else capture[4:]), rng)
        read(TruthListReader, mutated(rows, rng), rng)
    print(f"{rounds} rounds from seed {seed}: no fault")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
