"""What time it is in a store."""

import time

import numpy as np
import pytest

from hwdetect.clock import ALWAYS
from hwdetect.store import open_store, sources
from hwdetect.store.present import present
from tests.build import DAY, HOUR, T0, conn, conn_log, iso, list_row, pcap, series_csv, syns, write

END = T0 + 2 * HOUR  # of the bulk
WRITERS = {
    "list": lambda times: "".join(map(list_row, times)),
    "log": lambda times: conn_log([conn(one, duration=0) for one in times]),
    "capture": lambda times: pcap(syns(times, first=int(times[0]) % 1000 * 20_000)),
}


def bulk(end=END):
    return list(range(end - 2 * HOUR + 2, end, 3))


def now():
    with open_store("hwdetect.db") as store, store.reading():
        return present(store)


def after(cli, *files, kind="log"):
    cli("ingest", *(write(f"in/{n}", WRITERS[kind](times)) for n, times in enumerate(files)), "--tz", "UTC")
    return now()


def test_an_empty_store_has_no_time():
    with open_store("hwdetect.db", create=True) as store:
        assert present(store).time == ALWAYS.start


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("ahead", [120, 570, HOUR // 2, 10 * HOUR, 80 * DAY, 60 * 365 * DAY])
@pytest.mark.parametrize("in_own_file", [False, True])
def test_a_few_rows_do_not_move_it(cli, kind, ahead, in_own_file):
    strays = [END + ahead + 20 * n for n in range(5)]
    found = after(cli, *([bulk(), strays] if in_own_file else [bulk() + strays]), kind=kind)
    assert (found.time, found.data_end) == (END, END) and strays[0] <= found.ahead <= strays[-1]


def test_nor_do_rows_that_are_scattered_over_many_days_and_files(cli):
    assert after(cli, bulk(), *([END + day * DAY] for day in range(1, 12))).time == END


def test_a_small_file_does_not_bridge_the_way_to_its_own_stray(cli):
    assert after(cli, bulk(), [END, END + 5, END + 3 * HOUR]).time == END + 6


def test_nor_does_a_row_with_a_wrong_duration(cli):
    rows = [conn(one, duration=0) for one in bulk()]
    cli("ingest", write("log", conn_log([*rows, conn(END - 60, duration=20 * DAY, sent=(10**7, 10**9))])))
    assert now().time == END


@pytest.mark.parametrize("in_own_files", [False, True])
def test_more_rows_do(cli, in_own_files):
    later = [END + 10 * HOUR + n // 10 for n in range(120)]
    files = [bulk(), later[:60], later[60:]] if in_own_files else [bulk() + later]
    found = after(cli, *files, kind="list" if in_own_files else "log")
    assert (found.time, found.ahead) == (later[-1] + 1, None)


def test_so_do_the_many_packets_of_one_session(cli):
    ((_, frame),) = syns([0])
    cli("ingest", write("a", WRITERS["capture"](bulk()) + pcap([(END + DAY + n, frame) for n in range(200)])[24:]))
    assert now().time == END + DAY + 200


@pytest.mark.parametrize(
    "later", [[END + 5], range(END + 500, END + 601), range(END + 400, END + 1700, 400)], ids=["near", "101", "trickle"]
)
def test_so_do_rows_that_follow_closely_or_for_long(cli, later):
    assert after(cli, bulk() + list(later)).time == later[-1] + 1


def test_a_few_seconds_are_no_gap_however_busy_the_traffic(cli):
    assert after(cli, [*range(END - 300, END), END + 4]).ahead is None


@pytest.mark.parametrize(("rows", "packets", "is_believed"), [(16, 10**6, True), (16, 5, False), (5, 10**9, False)])
def test_a_flood_of_few_rows_is_believed(cli, rows, packets, is_believed):
    flood = [conn(END + 2 * HOUR + n, duration=0, sent=(packets, 100 * packets)) for n in range(rows)]
    cli("ingest", write("flood", conn_log(flood)))
    assert (after(cli, bulk()).ahead is None) == is_believed


def test_in_a_store_of_few_rows_every_row_counts(cli):
    assert after(cli, bulk()[-50:], [END + DAY]).time == END + DAY + 1


def test_the_bulk_is_ten_times_the_few(cli):
    assert after(cli, bulk()[-300:], list(range(END + DAY, END + DAY + 50))).time == END + DAY + 50


def test_where_long_gaps_are_usual_one_more_is_no_reason_for_doubt(cli):
    hourly = [list(range(T0 + n * HOUR, T0 + n * HOUR + 40)) for n in range(12)]
    assert after(cli, *hourly).ahead is None


def test_nor_is_a_gap_like_those_within_the_files(cli):
    sparse = list(range(T0, T0 + 20 * DAY, 1200))
    assert after(cli, sparse, [sparse[-1] + HOUR]).ahead is None


@pytest.mark.parametrize("rows", [10, 11])
def test_the_wall_clock_vouches_for_more_than_a_handful_of_rows_after_a_pause(cli, rows):
    second = int(time.time())
    assert after(cli, bulk(), [second - n for n in range(rows)][::-1]).time == (second + 1 if rows > 10 else END)


@pytest.mark.parametrize(("ahead", "rows"), [(10 * HOUR, 500), (2 * DAY, 20_000)])
def test_and_speaks_against_many_rows_in_the_future(cli, ahead, rows):
    second = int(time.time())
    assert after(cli, bulk(second), [second + ahead + n // 10 for n in range(rows)]).time == second


def test_rows_far_in_the_future_lend_no_weight_to_nearer_ones(cli):
    assert after(cli, bulk(), [END + DAY], bulk(END + 60 * 365 * DAY)).time == END


def test_the_bulk_is_found_behind_many_files_of_the_future(cli):
    future = [bulk(END + 60 * 365 * DAY + n * HOUR)[-200:] for n in range(9)]
    assert after(cli, bulk(), *future).time == END


def test_and_behind_older_files_that_each_end_in_a_stray(cli):
    older = [[*bulk(END - n * 2 * HOUR)[-200:], END + n * DAY] for n in range(1, 10)]
    assert after(cli, bulk(), *older).time == END


def test_silence_that_watch_has_heard_moves_it_and_vouches_for_what_follows(cli):
    after(cli, bulk())
    with open_store("hwdetect.db") as store, store.writing():
        sources.note_silence(store, 1, END, END + HOUR)
    assert now()[:2] == (END, END + HOUR)
    assert after(cli, bulk(), [END + HOUR + 5]).time == END + HOUR, "one row must wait until the silence reaches it"
    assert after(cli, bulk(), [END + HOUR + 5], range(END + HOUR + 10, END + HOUR + 20)).time == END + HOUR + 20


def test_rows_after_which_watch_has_heard_silence_stay_believed(cli):
    after(cli, bulk(), range(END + HOUR, END + HOUR + 50))
    with open_store("hwdetect.db") as store, store.writing():
        sources.note_silence(store, 2, END + HOUR + 50, END + 2 * HOUR)
    assert now().time == END + 2 * HOUR


def test_one_pause_does_not_make_a_strays_gap_usual_and_its_file_is_not_the_presents(cli):
    paused = [one for one in bulk() if not END - 1800 < one < END - 1440]
    assert after(cli, paused, [END + 570])[:3] == (END, END, 1)


def test_a_logs_stray_does_not_hold_back_a_ready_made_series(cli):
    cli("ingest", write("link.csv", series_csv(np.ones(200), 60, END - 185 * 60)))
    assert after(cli, [*bulk(), END + 180]).time == END + 14 * 60 + 1


@pytest.mark.parametrize(("step", "gap", "is_ahead"), [(300, 10 * HOUR, True), (DAY, 3 * DAY, False)])
def test_a_ready_made_series_goes_by_its_step(cli, step, gap, is_ahead):
    last = T0 + 199 * step
    strays = series_csv(np.ones(5), step, last + gap).partition("\n")[2]
    cli("ingest", write("link.csv", series_csv(np.ones(200), step) + strays))
    assert now().time == (last if is_ahead else last + gap + 4 * step) + 1


def test_a_dozen_points_are_believed(cli):
    strays = series_csv(np.ones(12), 300, T0 + 9 * DAY).partition("\n")[2]
    cli("ingest", write("link.csv", series_csv(np.ones(200), 300) + strays))
    assert now().ahead is None


def test_since_counts_back_from_it(cli):
    after(cli, bulk(), [END + 80 * DAY])
    cli("fit", "--interval", "5m", "--train-until", "30m")
    result = cli("report", "--since", "1h", "--table", "points", "--format", "csv")
    times = [line.split(",")[0] for line in result.out.splitlines()[1:]]
    assert (min(times), max(times)) == (iso(END - HOUR), iso(END - 300)) and "far ahead of the rest" in result.err
    assert cli.rows("export", "--since", "1h", "--interval", "1h")[0]["timestamp"] == iso(END - HOUR)


def test_a_doubted_row_does_not_undo_the_silence_since_a_log_last_wrote(cli):
    cli("ingest", write("log", conn_log([conn(one, duration=1) for one in bulk()])))
    with open_store("hwdetect.db") as store, store.writing():
        sources.note_silence(store, 1, END + 1, END + 200)
    assert after(cli, [END + 500])[:2] == (END, END + 200)


def test_the_usual_gaps_after_a_long_flow_are_no_reason_for_doubt(cli):
    rows = [conn(one, duration=0) for one in range(T0, END + 1, 20)]
    cli("ingest", write("log", conn_log([*rows, conn(T0, duration=END - T0 - 50, sent=(10**6, 10**8))])))
    assert now().ahead is None


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("every", [130, 900])
def test_the_trickle_of_an_outage_is_believed_and_a_stray_beyond_it_is_not(cli, kind, every):
    trickle = [END + n * every for n in range(1, 9)]
    found = after(cli, bulk() + trickle + [END + 5 * HOUR], kind=kind)
    assert (found.time, found.ahead) == (trickle[-1] + 1, END + 5 * HOUR)


def test_a_trickle_that_is_still_to_come_is_not(cli):
    second = int(time.time())
    assert after(cli, bulk(second) + [second + n * 100 for n in range(1, 5)]).time == second


@pytest.mark.parametrize(("ago", "gap", "is_believed"), [(60, HOUR, True), (DAY, 20, True), (-300, 300, False)])
def test_a_few_huge_flows_are_believed_if_current_or_just_after_the_rest(cli, ago, gap, is_believed):
    second = int(time.time()) - ago
    flood = [conn(second + n / 10, duration=0, sent=(10**7, 10**9)) for n in range(5)]
    cli("ingest", write("log", conn_log([conn(one, duration=0) for one in bulk(second - gap)] + flood)))
    assert (now().ahead is None) == is_believed


@pytest.mark.parametrize("ahead", [-2 * HOUR, 5 * HOUR])
def test_past_points_after_a_pollers_outage_are_believed(cli, ahead):
    second = int(time.time()) + ahead
    later = series_csv(np.ones(2), HOUR, second).partition("\n")[2]
    cli("ingest", write("link.csv", series_csv(np.ones(200), HOUR, second - 209 * HOUR) + later))
    assert (now().ahead is None) == (ahead < 0)
