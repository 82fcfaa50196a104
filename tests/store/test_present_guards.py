"""The limits of what counts as misdated."""

import time

import numpy as np
import pytest

from hwdetect.counts.spans import without_strays
from hwdetect.ingestion.extraction import Extractor
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.formats import reader_for
from hwdetect.store import sources
from tests.build import DAY, HOUR, T0, conn, conn_log, series_csv, write
from tests.store.test_present import END, WRITERS, after, bulk, now


def test_a_hundred_rows_are_no_bulk_beside_one(cli):
    assert after(cli, bulk()[-100:], [END + DAY]).ahead is None


def test_a_few_hundred_are(cli):
    assert after(cli, bulk()[-300:], [END + DAY]).time == END


def test_a_thousand_rows_outweigh_hundreds_in_the_future(cli):
    second = int(time.time())
    assert after(cli, bulk(second)[-1200:], [second + 10 * HOUR + n // 10 for n in range(500)]).time == second


def test_gaps_among_a_small_files_rows_are_no_habit(cli):
    scattered = [list(range(END + n * HOUR, END + n * HOUR + 8 * 900, 900)) for n in (2, 5, 8)]
    assert after(cli, bulk(), *scattered).time == END


def test_it_looks_no_further_back_than_it_must(cli, monkeypatch):
    after(cli, *(bulk(END - n * 2 * HOUR)[-200:] for n in range(10)))
    looks = []
    newest = sources.newest
    monkeypatch.setattr(sources, "newest", lambda store, count: looks.append(count) or newest(store, count))
    assert now().time == END and len(looks) == 1


@pytest.mark.parametrize(
    ("active", "quiet", "kept"),
    [
        ([(0, 200), (2000, 2030)], 0, 1),
        ([(0, 200), (2000, 2031)], 0, 2),
        ([(0, 20), (2000, 2010)], 0, 2),
        ([(0, 20), (2000, 2001)], 0, 2),
        ([(0, 200), (700, 701)], 0, 2),
        ([(0, 200), (2000, 2001)], 400, 2),
        ([(0, 200), (600, 800), (2000, 2001)], 0, 3),
    ],
    ids=["strays", "too many", "too large a share", "too young", "near", "quiet before", "quiet now"],
)
def test_strays_are_few_and_far(active, quiet, kept):
    assert len(without_strays(np.array(active), quiet)) == kept


def growing(kind, *pieces):
    """The extractor of a file that is read in some pieces, and its last extract."""
    extractor = None
    for times in pieces:
        content = WRITERS[kind](times).encode()
        extractor = extractor or Extractor(reader_for(content, "a", ReadOptions(zone="UTC"), whole=False), "a")
        extractor.feed([content])
        extract = extractor.so_far()
    return extractor, extract


def test_a_stray_session_was_captured_in_its_second_and_a_stray_row_of_a_log_was_not():
    ends = {kind: growing(kind, [*bulk(), END + DAY])[1].source.spans[-1, 1] for kind in ("list", "log")}
    assert ends == {"list": END + DAY + 1, "log": END}


def test_a_growing_file_keeps_few_runs_and_remembers_its_longest_silence():
    extractor, extract = growing("list", [T0 - 500 + n for n in range(100)] + bulk(), [END + 5])
    assert len(extractor._tally.active) < 5 and extract.source.quiet == 402


def test_a_first_row_that_was_misdated_shows_as_the_file_grows():
    _, extract = growing("log", [T0 - 700, T0], bulk())
    assert extract.source.spans[0, 0] == T0 and extract.source.quiet < 10


def test_a_row_years_ahead_of_the_wall_clock_is_doubted_even_in_a_small_store(cli):
    assert after(cli, bulk()[-50:], [END + 60 * 365 * DAY]).time == END


def test_one_long_pause_within_a_large_file_vouches_for_a_gap_after_it(cli):
    paused = [one for one in bulk() if not T0 + 1000 < one < T0 + 1500]
    assert after(cli, paused, [END + 2000]).ahead is None


def test_rows_of_one_second_have_no_usual_gap(cli):
    assert after(cli, [END] * 200 + [END + 60], kind="list").ahead is None


def test_a_few_dozen_rows_cast_no_doubt_on_a_near_one(cli):
    assert after(cli, [*bulk()[-50:], END + 300]).ahead is None


def test_a_pause_of_hours_ago_does_not_vouch_for_a_near_row(cli):
    paused = [one for one in bulk() if not T0 + 600 < one < T0 + 900]
    assert after(cli, paused, [END + 300]).time == END


def test_nor_does_the_gap_before_the_bulk(cli):
    assert after(cli, bulk(END - 1800), bulk()[-200:], [END + 300]).time == END


def test_the_step_of_a_short_series_is_no_gap(cli):
    cli("ingest", write("log", WRITERS["log"](bulk())), write("a.csv", series_csv([1, 2, 3], HOUR, END + HOUR)))
    assert now().ahead is None


def test_the_pauses_within_small_files_vouch_for_no_gap(cli):
    small = [[T0 - n * DAY + 500 * row for row in range(4)] for n in (1, 2, 3)]
    assert after(cli, bulk(), *small, [END + 2000]).time == END


@pytest.mark.parametrize("in_own_file", [False, True])
def test_sampling_does_not_make_a_few_rows_many(cli, in_own_file):
    strays = [END + 10 * HOUR + n for n in range(5)]
    files = [bulk(), strays] if in_own_file else [bulk() + strays]
    cli("ingest", *(write(f"in/{n}", WRITERS["log"](times)) for n, times in enumerate(files)), "--sampling", 1000)
    assert now().time == END


@pytest.mark.parametrize(("rows", "is_believed"), [(50, False), (101, True)])
def test_in_busy_traffic_dozens_of_rows_stay_doubted_as_the_rest_draws_near(cli, rows, is_believed):
    assert (after(cli, bulk(), [END + 500 + n for n in range(rows)]).ahead is None) == is_believed


def test_but_not_if_they_are_a_tenth_of_the_hours(cli):
    assert after(cli, bulk()[::4], [END + 500 + n for n in range(50)]).ahead is None


def test_a_dozen_huge_flows_in_the_future_wait_for_the_clock(cli):
    second = int(time.time())
    flood = [conn(second + 20 * HOUR + n, duration=0, sent=(10**7, 10**9)) for n in range(12)]
    cli("ingest", write("flood", conn_log(flood)))
    assert after(cli, bulk(second)).time == second
