"""hwdetect.toml, and fitting again."""

from pathlib import Path

import pytest

import hwdetect
from hwdetect.options.judging import Rule
from tests.build import DAY, write
from tests.operations.history import days, flood, listed


@pytest.fixture
def store(cli):
    floods = flood(DAY) + flood(DAY + 30_000, service=("http", 80), target="10.0.0.3")
    cli("ingest", *days(range(2), floods=False), listed("extra", floods), "--tz", "UTC")
    cli("fit")


def alerting(cli, *options):
    return [row["services"] for row in cli.incidents(*options)]


@pytest.mark.parametrize("line", ["k = 500", "min_size = 1000", 'min-severity = "critical"'])
def test_a_service_has_its_own_rule_and_the_command_line_wins(cli, store, line):
    write("hwdetect.toml", f"[service.ssh]\n{line}\n")
    assert alerting(cli) == ["http"] == list(hwdetect.report(table="incidents")["services"])
    assert alerting(cli, "-k", 6, "--min-size", 0, "--min-severity", "minor") == ["ssh", "http"]


def test_a_network_is_named_and_tuned_in_its_table(cli):
    write(
        "hwdetect.toml",
        'tz = "UTC"\n[network.dmz]\nprefixes = ["10.0.0.0/24"]\nsplit = 32\nmin_size = 1000\nalpha = 0.25\n',
    )
    cli("ingest", *days(range(2)))
    alphas = {row["service"]: row["alpha"] for row in cli.rows("fit")}
    assert alphas["dmz:in"] == alphas["10.0.0.2/32:in"] == 0.25 != alphas["http"]
    assert alerting(cli) == ["ssh", "ssh"]


def test_where_the_file_is_found(cli, store, monkeypatch):
    write("hwdetect.toml", '[report]\nservice = "ssh"\n')
    assert alerting(cli) == ["ssh"] and len(cli.rows("fit")) == 3
    monkeypatch.setenv("HWDETECT_CONFIG", str(write("etc/a.toml", 'service = ["http"]\nstore = "../hwdetect.db"')))
    assert alerting(cli) == ["http"]
    assert alerting(cli, "--config", write("b.toml", "\ufeff# nothing\r\n")) == ["ssh", "http"]
    assert "missing.toml" in cli("report", "--config", "missing.toml", code=2).err


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("k = 4\n\nmin_severty = 'major'", "line 3: there is no key 'min_severty'. The nearest is 'min_severity'"),
        ("windw = '1/1'", "line 1: there is no key 'windw'"),
        ("k = 4\n[service.ftp]\nk = 5\n[service.ssh]\nkk = 1", "line 5: there is no key 'kk' in [service.ssh]"),
        ("\n[wach]\nonce = true", "line 2: there is no key 'wach'. The nearest is 'watch'"),
        ("\nk = 'high'", "line 2: k takes a number"),
        ("m = 3\n[service.ssh]\ndirection = 'sideways'", "line 3: --direction: 'sideways' is not one of"),
        ("interval = 5m", "line 1"),
    ],
)
def test_an_error_names_its_line(cli, text, said):
    write("hwdetect.toml", text)
    assert said in cli("report", code=2).err


def test_settings_say_where_each_came_from_and_show_no_token(cli, monkeypatch):
    write(
        "hwdetect.toml", 'k = 4\nm = 3\nnotify = "https://me:SECRET@example.org/SECRET"\n[service.ssh]\nmin_size = 9'
    ).chmod(0o644)
    monkeypatch.setenv("HWDETECT_STORE", "other.db")
    found = {row["setting"]: (row["value"], row["origin"]) for row in cli.rows("settings", "watch", "-m", 2)}
    assert [found[name] for name in ("k", "m", "window", "store", "service.ssh.min_size", "notify")] == [
        ("4.0", "hwdetect.toml, line 1"),
        ("2.0", "the command line"),
        ("1/1", "default"),
        ("other.db", "$HWDETECT_STORE"),
        ("9.0", "hwdetect.toml, line 5"),
        ("https://example.org", "hwdetect.toml, line 3"),
    ]


def test_no_command_is_run_from_a_file_that_others_can_write(cli):
    write("hwdetect.toml", 'exec = "touch ran"').chmod(0o666)
    assert "not trusted" in cli("notify", code=2).err and not Path("ran").exists()


def test_fitting_again_keeps_each_models_options(cli, store):
    cli("fit", "--service", "ssh", "--interval", "1h", "--model", "additive", "--alpha", 0.4)
    cli("ingest", *days([2]), "--tz", "UTC")
    found = {row["service"]: row for row in cli.rows("fit", "--again")}
    assert [found["ssh"][name] for name in ("interval", "alpha", "points")] == ["1h", 0.4, 72]
    assert [found["http"][name] for name in ("interval", "points")] == ["5m", 864]
    assert "--interval" in cli("fit", "--again", "--interval", "1h", code=2).err


def test_settings_show_what_the_store_remembers(cli):
    cli("ingest", *days([0]), "--port", "tcp/8080=web", "--network", "dmz=10.0.0.0/24", "--split", "dmz=28")
    remembered = [(row["setting"], row["value"]) for row in cli.rows("settings") if row["origin"] == "the store"]
    assert remembered == [("port", "tcp/8080=web"), ("network", "dmz=10.0.0.0/24"), ("split", "dmz=28")]


def test_packets_and_bytes_may_have_a_least_size_of_their_own():
    rule = Rule(min_size=5, min_packets=0, min_bytes=900)
    assert [rule.least_size(metric) for metric in ("sessions", "packets", "bytes")] == [5, 0, 900]
    assert Rule(min_size=5).least_size("bytes") == 5
