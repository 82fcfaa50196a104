"""When and how `watch` fits again, and which services it watches."""

from pathlib import Path
from unittest.mock import Mock

import pytest

from hwdetect.errors import FatalError
from hwdetect.models.model_choice import TooLittleHistoryError
from hwdetect.models.strays import Stray, Straying
from hwdetect.options.ingest import ReadOptions
from hwdetect.options.precedence import resolve
from hwdetect.replay.stored_models import all_stored, keep
from hwdetect.store import open_store
from hwdetect.watch import refitter
from hwdetect.watch.bookmark import Bookmark
from tests.build import DAY, conn, conn_log, daily, series_csv, write
from tests.watch.scene import Scene, at, flood, usual


def fits(scene):
    return scene.store.setting("fits", 0)


def test_a_refit_waits_for_calm(scene):
    scene.start(refit="1h")
    scene.step(usual(0, 10))
    scene.step(usual(10, 90), flood(60, 90, a_minute=60))
    assert fits(scene) == 1
    scene.step(usual(90, 120))
    assert fits(scene) == 2


def test_but_not_for_ever(scene):
    scene.start(refit="1h")
    scene.step(usual(0, 10))
    scene.step(usual(10, 135), flood(60, 135, a_minute=60))
    assert fits(scene) == 2


def test_a_restart_does_not_put_it_off_and_a_shorter_period_brings_it_forward(scene):
    scene.step(usual(0, 10))
    for start in (10, 50, 90):
        scene.start(refit="1h")
        scene.step(usual(start, start + 40))
    assert fits(scene) == 2


@pytest.mark.parametrize("line", ['tz = "Europe/Prague"', "seed = 3", "[service.ssh]\nalpha = 0.4"])
def test_a_series_keeps_its_own_interval_and_model_whatever_else_the_file_sets(scene, cli, line):
    cli("fit", "--service", "http", "--interval", "1h", "--model", "multiplicative")
    write("hwdetect.toml", line)
    keep(scene.store, refitter.refit(scene.store, resolve("watch", {}), at(0)).models)
    rows = {row["service"]: (row["interval"], row["model"]) for row in cli.rows("report") if row["metric"] == "bytes"}
    assert rows["http"] == ("1h", "multiplicative") and rows["ssh"][0] == "5m"


def test_the_options_that_are_given_win(scene, cli):
    cli("fit", "--service", "http", "--interval", "1h", "--model", "additive", "--alpha", 0.3)
    options = resolve("watch", {"interval": "30m", "model": "ssa", "tz": "Asia/Tokyo"})
    (model,) = (one for one in refitter.refit(scene.store, options, at(0)).models if one.key == ("http", "bytes"))
    assert (model.axis.interval, model.kind, model.clock) == (1800, "ssa", "Asia/Tokyo")


def test_an_old_row_is_no_history_and_learning_is_said_once(caplog, monkeypatch):
    caplog.set_level("INFO", "hwdetect")
    with Scene() as scene:
        scene.step([conn(at(-30_000))], usual(0, 30))
        scene.step(usual(30, 41))
        assert fits(scene) == 0 and caplog.text.count("Still learning") == 1
        with monkeypatch.context() as patch:
            patch.setattr(refitter, "refit", None)
            scene.step(usual(41, 43))  # it tries once in an interval
        assert scene.step(usual(43, 91), flood(90, 91, a_minute=3000)) == [("open", 1)]


def test_a_misspelt_service_is_an_error_with_the_nearest_name(scene, cli):
    write("logs/a.log", conn_log(usual(0, 5)))
    for store in ("hwdetect.db", "new.db"):
        assert (
            "Did you mean 'http'?" in cli("watch", "logs", "--once", "--service", "htpp", "--store", store, code=1).err
        )


def test_under_routers_that_is_said_before_any_flow_has_come():
    with Scene() as scene:
        scene.start(service=["htpp"], netflow="2055")
        with pytest.raises(FatalError, match="Did you mean 'http'"):
            scene.step()


def test_a_ready_made_series_may_have_any_name():
    with Scene() as scene:
        scene.start(service=["uplink"])
        scene.step()
        write("in/uplink.csv", series_csv(daily(5)))
        scene.step()
        assert fits(scene) == 1


def test_a_service_that_is_yet_to_be_seen_does_not_hold_up_the_others(scene, caplog):
    with scene.store.writing():
        scene.store.set("ports", dict(ReadOptions.of({"port": "8080=web"}).ports))
        scene.store.set("networks", {"lan": ["10.0.0.0/8"]})
    scene.start(service=["http", "smtp", "web", "lan:in", "10.1.0.0/16:in"])
    assert scene.step(usual(0, 20), flood(10, 20)) == [("open", 1)] and "Nothing of smtp has been seen" in caplog.text
    assert scene.step(usual(20, 25), flood(20, 25, service="smtp", client="198.51.100.1")) == [("open", 2)]


def test_while_none_of_its_services_has_been_seen_it_watches_no_other(scene):
    scene.start(service=["smtp"])
    assert scene.step(usual(0, 20), flood(10, 20)) == []


@pytest.mark.parametrize("command", [("fit",), ("report",), ("watch", "in", "--once")])
def test_a_table_of_the_file_that_names_nothing_is_a_warning(scene, cli, command):
    tables = ("service.htpp", "network.lam", "service.SSH", "service.dns", 'service."10.1.0.0/16:in"')
    write("hwdetect.toml", "".join(f"[{name}]\nk = 5\nalpha = 0.2\n" for name in tables))
    write("in/a.log", conn_log(usual(0, 5)))
    said = cli(*command).err
    assert said.count("does nothing") == 2 and "no service 'htpp'. Did you mean 'http'?" in said


def test_a_table_serves_a_ready_made_series_whose_name_has_capitals(cli):
    values = daily(6)
    values[100] = 900
    cli("ingest", write("Uplink.csv", series_csv(values)), "--name", "Uplink")
    cli("fit")
    assert cli.incidents()
    write("hwdetect.toml", "[service.Uplink]\nmin_size = 5000\n")
    assert not cli.incidents()


def test_a_service_that_is_forgotten_does_not_silence_the_others(scene, cli):
    scene.start(service=["http", "smtp"])
    scene.step(usual(0, 20))
    scene.step(usual(0, 20, ["smtp"]))
    cli("forget", "in/2.log")
    scene.step(usual(20, 40), flood(30, 40))
    scene.step()
    assert [one.services[0] for one in scene.watch.standing.incidents] == ["http"] and fits(scene) == 1


def test_nor_does_one_that_has_been_silent_for_months_stop_their_refits(scene):
    scene.start(service=["http", "ssh"], refit="1h")
    scene.step(usual(0, 10))
    scene.step(usual(90_000, 90_600, ["http"]))
    assert fits(scene) == 2


def test_a_service_that_first_comes_in_a_late_file_is_watched(scene):
    scene.start(service=["http", "smtp"])
    scene.step(usual(0, 400))
    assert scene.step(flood(100, 110, service="smtp")) == [("open", 1), ("close", 1)]


def test_pruning_goes_on_when_a_misdated_file_is_forgotten(scene, cli):
    scene.start(keep="2d")
    scene.step(usual(0, 20))
    scene.step(usual(115_200, 115_230))
    cli("forget", "in/2.log")
    before = scene.store.setting("pruned")
    scene.step(usual(20, 600))
    assert scene.store.setting("pruned") > before


def test_a_series_that_has_only_its_first_point_is_read(cli):
    write("in/a.csv", series_csv([1]))
    cli("watch", "in", "--once")
    assert cli.rows("services")[0]["points"] == 1


def intervals(scene):
    return {model.service: model.axis.interval for model in refitter.all_stored(scene.store) if model.service}


@pytest.mark.parametrize("has_model", [False, True])
def test_traffic_and_an_hourly_series_are_each_fitted_at_their_own_interval(cli, has_model):
    write("in/link.csv", series_csv(daily(3)))
    if has_model:
        cli("ingest", "in")
        cli("fit")
    with Scene() as scene:
        scene.start(refit="1h")
        scene.step(usual(-600, 10, ["http"]))
        scene.step(usual(10, 200, ["http"]))
        assert intervals(scene) == {"link": 3600, "http": 300, "all": 300}


def test_a_daily_series_keeps_its_step_and_holds_up_no_refit(scene, cli):
    cli("ingest", write("a.csv", series_csv(daily(1)[:20], DAY, at(0) - 20 * DAY)))
    for options in ({"interval": "10m"}, {}):
        keep(scene.store, refitter.refit(scene.store, resolve("watch", options), at(0)).models)
        assert (intervals(scene)["a"], intervals(scene)["http"]) == (DAY, 600)


def test_nor_does_one_with_too_few_points_for_a_refit(scene, cli):
    cli("ingest", write("a.csv", series_csv(daily(1)[:8], DAY, at(0) - 8 * DAY)))
    cli("fit", "--service", "a")
    assert refitter.refit(scene.store, resolve("watch", {}), at(0)).models


def test_an_option_that_a_refit_cannot_obey_is_warned_of_and_the_watch_goes_on(scene, caplog):
    scene.start(refit="1h", season="7m")
    scene.step(usual(0, 10))
    scene.step(usual(10, 90))
    assert "could not be refitted: --season" in caplog.text
    assert scene.step(usual(90, 110), flood(100, 110)) == [("open", 1)]


def test_without_any_model_it_is_an_error(cli):
    write("in/link.csv", series_csv(daily(3)))
    assert "--season" in cli("watch", "in", "--once", "--season", "90m", code=2).err


def test_if_all_its_services_have_been_silent_for_months_it_fits_no_others(scene):
    scene.start(service=["ssh"], refit="1h")
    scene.step(usual(0, 10))
    scene.step(usual(90_000, 90_600, ["http"]))
    assert fits(scene) == 1


def test_traffic_does_not_take_the_interval_of_a_series_that_is_gone(cli):
    cli("ingest", write("link.csv", series_csv(daily(3))))
    cli("fit")
    cli("ingest", write("a.log", conn_log(usual(-1440, 0))))
    cli("forget", "link.csv")
    with Scene() as scene:
        assert {one.axis.interval for one in refitter.refit(scene.store, resolve("watch", {}), at(0)).models} == {300}


@pytest.mark.parametrize(("until", "options"), [(at(200_000), {}), (at(0), {"interval": "1d"})], ids=["none", "few"])
def test_a_refit_needs_a_dozen_intervals_of_data(scene, until, options):
    with pytest.raises(TooLittleHistoryError, match="it needs another"):
        refitter.refit(scene.store, resolve("watch", options), until)


def test_a_refit_says_which_models_it_chose(caplog):
    caplog.set_level("INFO", "hwdetect")
    with Scene() as scene:
        scene.step(usual(0, 90))
    assert "Chose level at 5m" in caplog.text


@pytest.mark.parametrize(("is_fitted", "is_soon"), [(False, True), (True, False)])
def test_only_a_network_without_a_model_brings_a_refit_forward(scene, cli, is_fitted, is_soon):
    cli("ingest", write("more.log", conn_log(usual(0, 200))), "--network", "dmz=10.0.0.0/8")
    if is_fitted:
        cli("fit")
    scene.step(usual(200, 210, ["http", "ssh", "smtp"]))
    assert (Bookmark.of(scene.store).due < at(0) + DAY) == is_soon


def test_a_ready_made_series_takes_an_interval_that_is_given_if_that_is_longer_than_its_step(cli):
    write("in/link.csv", series_csv(daily(3, per_day=1440), 60))
    cli("watch", "in", "--once", "--interval", "10m")
    with open_store("hwdetect.db") as store:
        assert [model.axis.interval for model in all_stored(store)] == [600]


def test_a_table_for_a_ready_made_series_is_no_warning_under_watch(cli):
    write("in/link.csv", series_csv(daily(3)))
    write("hwdetect.toml", "[service.link]\nk = 9")
    assert "does nothing" not in cli("watch", "in", "--once").err


def test_each_series_is_refitted_on_the_time_that_suits_its_own_interval(cli):
    yearly = daily(4, per_day=52)[:200]
    write("weekly.csv", series_csv(yearly, 7 * DAY, at(0) - 1400 * DAY))
    write("hourly.csv", series_csv(daily(100), start=at(0) - 100 * DAY))
    cli("ingest", "weekly.csv", "hourly.csv")
    cli("fit")
    with open_store("hwdetect.db") as store:
        models = {one.service: one for one in refitter.refit(store, resolve("watch", {}), at(0)).models}
    assert models["weekly"].periods[0] == 52 and models["hourly"].end - models["hourly"].first == 8 * 7 * 24


def test_from_an_empty_store_each_season_is_fitted_as_soon_as_the_history_supports_it(cli):
    values, first_hours = daily(13).round(), {}
    for hours in [*range(13, 60, 3), *range(60, 13 * 24, 12)]:
        write("in/link.csv", series_csv(values[:hours]))
        cli("watch", "in", "--once")
        with open_store(Path("hwdetect.db")) as store, store.reading():
            first_hours.setdefault(all_stored(store)[0].kind, hours)
    assert first_hours == {"level": 13, "additive": 49, "hwt2": 11 * 24 + 12}


def test_the_refit_that_brings_the_daily_season_does_not_wait_for_calm(cli):
    values, kinds = daily(3).round(), []
    values[[34, 35, 58, 59]] *= 100
    for hours in (16, 36, 60):
        write("in/link.csv", series_csv(values[:hours]))
        cli("watch", "in", "--once")
        with open_store(Path("hwdetect.db")) as store, store.reading():
            kinds += [(model.kind, model.end - model.first) for model in all_stored(store)]
    assert kinds == [("level", 16), ("level", 16), ("additive", 60)]


def test_a_model_that_strays_is_warned_of_once(scene, caplog, monkeypatch):
    def always_far(before, model, series, *forecasts):
        return Straying(300, Stray(int(series.edges[-1]), 300, observed=1.0, expected=100.0))

    monkeypatch.setattr(Straying, "after", always_far)
    scene.start()
    for start in (0, 70, 140):
        scene.step(usual(start, start + 70))
    assert caplog.text.count("was far from its series") == 1


def test_a_fatal_error_in_a_refit_is_not_put_off(scene, monkeypatch):
    scene.start(refit="1h")
    scene.step(usual(0, 10))
    monkeypatch.setattr(refitter, "refit", Mock(side_effect=FatalError("it is lost")))
    with pytest.raises(FatalError, match="it is lost"):
        scene.step(usual(10, 90))
