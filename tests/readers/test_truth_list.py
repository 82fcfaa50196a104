import gzip
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwdetect import limits
from hwdetect.ingestion.extraction import Extractor
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.truth_list import TruthListReader
from tests.build import T0, list_row, write

ROWS = (
    "7 06/04/1998 09:00:00 00:00:01 http 2000 80 010.001.002.008 10.0.0.9 0 -\n"
    "8 06/04/1998 09:00:30 00:00:01 domain/u 53 53 10.1.2.8 10.0.0.9 0 -\n"
    "9 06/04/1998 09:01:00 00:00:01 eco/i - - 10.1.2.3 10.0.0.9 1 pod\n"
)


def summary(cli):
    return [(r["service"], r["sessions"], r["attacks"], r["first"]) for r in cli.rows("services")]


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        ROWS.replace(" ", "  ").rstrip(),
        "id date time duration service sport dport src dst flag name\n" + ROWS,
        "My list\n\n" + ROWS.replace("\n", "\r\n\r\n"),
        ROWS.replace("\n", "\r"),
        "".join(reversed(ROWS.splitlines(keepends=True))),
        ROWS.replace("/1998", "/98", 1),
        ROWS.replace("06/04/1998", "1998-06-04"),
        ROWS.replace("06/04/1998 ", "1998-06-04T"),
        ROWS.replace("06/04/1998", "4 June 1998"),
        ROWS.replace("06/04/1998 09:00:00", "896965200"),
        ROWS.replace("pod", "pod,51,*,fp,dos,clear,old,script"),
        ROWS.replace("10.1.2.3", "2001:db8::3"),
        ROWS.upper(),
        ROWS.replace(" ", ";"),
        ROWS.replace(" - - ", "   ").replace(" ", ","),
        ROWS.encode("utf-8-sig"),
        ROWS.encode("utf-16"),
        ROWS.encode("utf-16-be"),
        ("Liste für Juni\n" + ROWS).encode("cp1252"),
        gzip.compress(ROWS.encode()),
    ],
)
def test_every_spelling_gives_the_same_result(cli, content):
    cli("ingest", write("day.list", content))
    assert summary(cli) == [
        ("dns", 1, 0, "1998-06-04T09:00:30-04:00"),
        ("http", 1, 0, "1998-06-04T09:00:00-04:00"),
        ("icmp", 1, 1, "1998-06-04T09:01:00-04:00"),
        ("all", 3, 1, "1998-06-04T09:00:00-04:00"),
    ]


@pytest.mark.parametrize(
    ("fields", "service"),
    [
        ("- - -", "other"),
        ("36 1234 36", "other-tcp"),
        ("22 1234 22", "ssh"),
        ("1/u 1034 199", "other-udp"),
        ("frag/u 1000 23", "other-udp"),
        ("frag/i - -", "icmp"),
        ("telnet/u:r100 1000 23", "telnet"),
        ("X11 1104 6000", "x11"),
        ("auth 1069 113", "ident"),
        ("pop-3 1069 110", "pop3"),
        ("ftp-data 20 1049", "ftp-data"),
        ("imap2 1069 143", "imap"),
    ],
)
def test_service_spellings(cli, fields, service):
    cli("ingest", write("l", f"1 06/04/1998 09:00:00 00:00:01 {fields} 10.0.0.1 10.0.0.2 0 -"))
    assert cli.sessions() == {service: 1, "all": 1}


def test_the_32nd_is_the_first_of_the_next_month(cli):
    cli("ingest", write("l", ROWS.replace("06/04", "07/32")))
    assert summary(cli)[-1][3] == "1998-08-01T09:00:00-04:00"


def test_another_zone(cli):
    cli("ingest", write("l", ROWS), "--tz", "Asia/Jakarta")
    assert summary(cli)[-1][3] == "1998-06-04T09:00:00+07:00"


def test_a_date_with_its_day_first_is_asked_about(cli):
    write("l", ROWS.replace("06/04", "24/06"))
    assert "--date-order" in cli("ingest", "l", code=1).err
    cli("ingest", "l", "--date-order", "dmy")
    assert summary(cli)[-1][3].startswith("1998-06-24")


def test_bad_rows_are_counted_and_placed(cli):
    result = cli("ingest", write("l", ROWS + "10 06/04/1998 09:02\n" + ROWS.replace("06/04", "99/99")))
    assert "3 sessions" in result.out and "4 skipped" in result.out
    assert "(line 4)" in result.err and "3 rows with an impossible date (first at line 5)" in result.err


def test_an_endless_line_is_refused(cli):
    assert "1 MiB" in cli("ingest", write("l", ROWS + "x" * 2 * limits.LINE_BYTES + "\n"), code=1).err


@given(
    st.lists(
        st.tuples(st.integers(0, 10**5), st.sampled_from(["http", "ftp", "77"]), st.sampled_from(["-", "a", "b"])),
        min_size=1,
    )
)
def test_the_kernel_agrees_with_the_pattern(rows):
    def blocks(text):
        extractor = Extractor(TruthListReader(ReadOptions()), "l")
        extractor.feed([text.encode()])
        extract = extractor.finish()
        return {hour: block.seconds for hour, block in extract.blocks.items()}, extract.source.fingerprint

    text = "".join(list_row(T0 + time, service, attack=attack) for time, service, attack in rows)
    assert blocks(text) == blocks(
        re.sub(r" (?=00:00:01 \w+ 40000)", ".000 ", text)
    )  # fractions are left to the pattern


def test_an_impossible_port_skips_its_row_and_an_impossible_address_does_not(cli):
    rows = list_row(T0) + list_row(T0 + 1, port=70_000) + list_row(T0 + 2, source="10.0.0.300")
    assert "1 skipped" in cli("ingest", write("l", rows)).out
    assert cli.sessions()["all"] == 2


@pytest.mark.parametrize("end", ["1 -", "1"])
def test_a_row_that_is_flagged_without_a_name_is_still_an_attack(cli, end):
    cli("ingest", write("l", ROWS.replace("1 pod", end)))
    assert {row["service"]: row["attacks"] for row in cli.rows("services")} == {
        "dns": 0,
        "http": 0,
        "icmp": 1,
        "all": 1,
    }


@pytest.mark.parametrize(("names", "code"), [(3, 0), (4, 1)])
def test_a_list_that_names_too_many_attacks_is_refused(cli, monkeypatch, names, code):
    monkeypatch.setattr(limits, "ATTACK_NAMES", 3)
    path = write("l", "".join(list_row(T0 + n, attack=f"worm{n}") for n in range(names)))
    assert ("more than the limit of 3 attacks" in cli("ingest", path, code=code).err) == bool(code)
