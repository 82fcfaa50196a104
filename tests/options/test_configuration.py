"""hwdetect.toml, and fitting again."""

from pathlib import Path

import pytest

import hwdetect
from hwdetect.models.model import NEWCOMER
from hwdetect.options.commands import GROUPS
from hwdetect.options.configuration import keys_of
from hwdetect.options.rule import Rule
from hwdetect.replay.stored_models import all_stored
from hwdetect.store import open_store
from tests.build import DAY, T0, write
from tests.history import days, flood, listed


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
        ("k = true", "line 1: k takes a number"),
        ("seed = 1.5", "line 1: seed takes a whole number"),
        ("tz = false", "line 1: tz takes text"),
        ("quiet = 1", "line 1: quiet takes true or false"),
        ("\n[notify]\nexec = 'true'", "line 2: there is no table [notify]. Its keys belong in [watch]"),
        ("[notify.slack]\nurl = 'slack://a/b/c'", "line 1: there is no table [notify]"),
        ("[watch.notify]\nurl = 'https://example.org'", "line 1: notify is a key, and no table. Write notify = ... in"),
        ("[exec]\ncommand = 'true'", "line 1: exec is a key, and no table"),
        ("[report.service]\nssh = 5", "line 1: service is a key, and no table"),
        ("[port.tcp]\n8080 = 'web'", "line 1: port is a key, and no table"),
        ("\n[watch.service.ssh]\nk = 5", "line 2: a service's table serves every command. Begin it like [service.ssh]"),
        ("[watch.network.dmz]\nk = 5", "Begin it like [network.dmz]"),
        ("[service]\nk = 5", "line 2: begin a service's table like [service.ftp]"),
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


def in_force(cli, *arguments):
    return {row["setting"]: row["value"] for row in cli.rows("settings", *arguments) if row["origin"] != "the store"}


CAMPUS = 'tz = "UTC"\n[network.campus]\nprefixes = ["10.0.0.0/24"]\nsplit = 28\n'


@pytest.mark.parametrize(
    ("more", "options", "inbound"),
    [
        ("", ["--network", "dmz=10.0.0.2/32"], {"campus", "10.0.0.0/28", "dmz"}),
        ("", ["--network", "dmz=10.0.0.0/29", "--split", "dmz=31"], {"campus", "10.0.0.0/28", "dmz", "10.0.0.2/31"}),
        ("[ingest.network]\ndmz = ['10.0.0.2/32', '10.9.0.0/16']", [], {"campus", "10.0.0.0/28", "dmz"}),
        ("", ["--network", "Campus=10.9.0.0/16"], set()),
        ("", ["--network", "campus="], set()),
        ("", ["--split", "campus="], {"campus"}),
    ],
)
def test_networks_are_overridden_name_by_name(cli, more, options, inbound):
    write("hwdetect.toml", CAMPUS + more)
    cli("ingest", *days([0]), *options)
    assert {name[:-3] for name, count in cli.sessions().items() if name.endswith(":in") and count} == inbound


def test_python_names_a_network_beside_the_files(cli):
    write("hwdetect.toml", CAMPUS)
    hwdetect.ingest(days([0]), network="dmz=10.0.0.2/32")
    assert {"campus:in", "dmz:in"} <= cli.sessions().keys()


def test_ports_are_overridden_name_by_name(cli):
    write("hwdetect.toml", '[port]\n8080 = "web"\n9090 = "old"')
    assert in_force(cli, "--port", "9090=new")["port"] == "8080=web 9090=new"


@pytest.mark.parametrize(
    ("command", "keyword"),
    sorted(
        {
            key: (name, key) for name in reversed(GROUPS) for key, one in keys_of(name).items() if one.kind is bool
        }.values()
    ),
)
def test_the_command_line_turns_off_what_the_file_turns_on(cli, command, keyword):
    flag = keyword.replace("_", "-")
    assert in_force(cli, command, f"--{flag}")[keyword] == "true"
    write("hwdetect.toml", f"{keyword} = true")
    assert in_force(cli, command)[keyword] == "true"
    assert in_force(cli, command, f"--no-{flag}")[keyword] == "false"


def test_quiet_in_the_file(cli, store):
    write("hwdetect.toml", "quiet = true")
    assert cli("fit").err == "" and cli("fit", "--no-quiet").err and cli("--no-quiet", "fit").err
    write("hwdetect.toml", "quiet = true\n[fit]\nquiet = false")
    assert cli("fit").err and cli("fit", "-q").err == "" == cli("-q", "fit").err


def test_prune_judges_as_watch_does(cli):
    watch = "[watch]\nk = 8\nm = 4\nkeep = '9d'\ndirection = 'up'\nmin_severity = 'major'\nstore = 'other.db'"
    write("hwdetect.toml", f"k = 7\nwindow = '2/3'\n{watch}\n[prune]\nm = 5")
    found = in_force(cli, "prune")
    assert [found[name] for name in ("window", "k", "m")] == ["2/3", "8.0", "5.0"]
    assert [found[name] for name in ("keep", "direction", "min_severity", "store")] == [
        "",
        "both",
        "minor",
        "hwdetect.db",
    ]
    assert in_force(cli, "report")["k"] == "7.0"


@pytest.mark.parametrize("text", ["k = " + "[" * 5000 + "]" * 5000, "[a" + ".a" * 50 + "]"], ids=["arrays", "tables"])
def test_a_file_that_is_nested_too_deeply_is_refused(cli, text):
    write("hwdetect.toml", text)
    assert "limit of 32 levels" in cli("services", code=2).err


def test_a_file_that_is_not_utf_8_is_refused(cli):
    write("hwdetect.toml", "# síť".encode("cp1250"))
    assert "hwdetect.toml: it is not UTF-8." in cli("report", code=2).err


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("'page-me --token SECRET'", "page-me ..."),
        ("'TOKEN=SECRET page-me'", "TOKEN ..."),
        ("['a SECRET', ' b SECRET']", "a ... b ..."),
        ("' '", ""),
    ],
)
def test_settings_show_only_the_first_word_of_a_command(cli, text, shown):
    write("hwdetect.toml", f"exec = {text}").chmod(0o644)
    assert in_force(cli)["exec"] == shown


def test_fitting_again_renews_the_models_for_services_that_are_yet_to_come(cli, store):
    def spares():
        with open_store("hwdetect.db") as opened:
            return {model.metric: model.end * 300 for model in all_stored(opened) if model.service == NEWCOMER}

    before = spares()
    assert before["sessions"] == T0 + 2 * DAY
    cli("ingest", *days([2], floods=False), "--tz", "UTC")
    cli("fit", "--again", "--service", "ssh")
    assert spares() == before
    cli("fit", "--again", "--metric", "persistence")
    assert spares()["sessions"] == before["sessions"]
    cli("fit", "--again")
    assert spares() == dict.fromkeys(before, T0 + 3 * DAY)
    cli("ingest", listed("new", flood(3 * DAY, service=("telnet", 23))), "--tz", "UTC")
    assert alerting(cli, "--service", "telnet") == ["telnet"]
