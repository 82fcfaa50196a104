import errno
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import click
import numpy as np
import pandas as pd
import pytest

import hwdetect
from hwdetect.cli import hwdetect as group
from hwdetect.options.commands import GROUPS, options_of
from tests.build import COMMAND, HOUR, T0, daily, iso, list_row, series_csv, write

COLUMNS = {
    "services": "service,sessions,packets,bytes,attacks,first,last",
    "export": "timestamp,service,metric,value,attacks",
    "fit": "service,metric,interval,model,alpha,beta,gamma,delta,mae,mse,mape",
    "report": "service,metric,model,points,anomalies,p_anomaly,p_normal,p_normal_given_anomaly,p_anomaly_given_normal",
    "report --table incidents": "start,end,raised,services,direction,observed,expected,score",
    "report --table points": "timestamp,service,metric,observed,expected,lower,upper,score,anomaly",
    "forecast --horizon 3": "timestamp,service,metric,expected,lower,upper",
}


@pytest.fixture
def spiked(cli):
    values = daily()
    values[-3] = 900
    cli("ingest", write("link.csv", series_csv(values)))
    cli("fit")
    return values


@pytest.mark.parametrize("command", COLUMNS)
def test_columns_in_csv_and_json(cli, spiked, command):
    cli(*command.split(), "-o", "out.csv")
    header, *lines = Path("out.csv").read_text().splitlines()
    assert (header + ",").startswith(COLUMNS[command] + ",")
    rows = cli.rows(*command.split())
    assert len(rows) == len(lines) > 0 and ",".join(rows[0]) == header


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("ingest nowhere", "nowhere: No such file"),
        ("ingest empty", "empty: it is empty"),
        ("ingest foreign", "hwdetect reads pcap"),
        ("ingest folder", "holds no files"),
        ("fit", "hwdetect ingest"),
        ("services", "hwdetect ingest"),
        ("detect foreign", "hwdetect reads pcap"),
        ("watch nowhere", "no such folder"),
    ],
)
def test_errors_without_a_store_leave_none(cli, command, advice):
    write("empty", ""), write("foreign", bytes(range(256))), Path("folder").mkdir()
    result = cli(*command.split(), code=1)
    assert advice in result.err and len(result.err.splitlines()) <= 2 and not result.out
    assert sorted(os.listdir()) == ["empty", "folder", "foreign"]


@pytest.mark.parametrize(
    ("command", "code", "advice"),
    [
        ("report", 1, "Run `hwdetect fit` first"),
        ("fit --service ftpp", 1, "Did you mean 'ftp'?"),
        ("fit --model hwt2", 1, "hwt2 needs 11 days"),
        ("fit --metric bytes", 1, "only: sessions"),
        ("fit --train-until 1990-01-01", 1, "later --train-until"),
        ("fit -o nowhere/fit.csv", 1, "nowhere/fit.csv was not written"),
        ("fit -o hwdetect.db --format csv", 2, "is the store"),
        ("fit -o fit.xlsx", 2, "--format"),
        ("fit --alpha 2", 2, "from 0 to 1"),
        ("fit --alpha nan", 2, "from 0 to 1"),
        ("fit --interval soon", 2, "5m"),
        ("fit --tz Mars/Olympus", 2, "unknown time zone"),
        ("fit --train-until yesterday", 2, "2024-05-01"),
        ("report --window 9/7", 2, "7/9"),
        ("maintenance add 2024-01-02 2024-01-01", 2, "must end after it starts"),
        ("maintenance add 2024-01-02 2024-01-02", 2, "must end after it starts"),
        ("maintenance remove 7", 1, "There is no maintenance window 7. `hwdetect maintenance list`"),
        ("mute remove 7", 1, "There is no mute 7. `hwdetect mute list`"),
        ("export --since 2025-01-01 --until 2024-01-01", 2, "before"),
    ],
)
def test_errors_say_what_to_do_and_leave_the_store_as_it_was(cli, command, code, advice):
    cli("ingest", write("l", "".join(list_row(T0 + 60 * n, "ftp", 21) for n in range(600))))
    before = Path("hwdetect.db").read_bytes()
    result = cli(*command.split(), code=code)
    assert advice in result.err and len(result.err.splitlines()) == 1
    assert Path("hwdetect.db").read_bytes() == before


def test_a_fit_replaces_only_what_it_was_asked_for(cli, demo_store):
    assert [
        row["service"]
        for row in cli.rows("fit", "--service", "domain/u", "--metric", "sessions", "--model", "additive")
    ] == ["dns"]
    assert {row["service"]: row["model"] for row in cli.rows("report", "--service", "DNS", "--service", "ftp")} == {
        "dns": "additive",
        "ftp": "hwt2",
    }


def test_the_terminal_report_fits_80_columns(cli, demo_store):
    lines = cli("report").out.splitlines()
    assert max(map(len, lines)) <= 80 and "\x1b" not in "".join(lines)
    assert lines[0] == "7 incidents in 8 services: 2 critical, 4 major and 1 minor." and "critical" in lines[3]
    assert sum(bool(re.match(r"[a-z-]+ +[▁-█]{8}", line)) for line in lines) == len(cli.rows("services"))
    assert any("distributed flood on icmp" in line for line in lines)


def test_quiet_services_fold_into_one_line(cli):
    rows = series_csv([*daily(), 900]).splitlines()[1:]
    write("s.csv", "\n".join(["time,loud,a,b,c,d,e", *(row + ",5" * 5 for row in rows)]))
    text = cli("detect", "s.csv").out
    assert "5 quiet services, with no alert: a, b, c and 2 more." in text and "1 is still going on" in text
    assert [line.split()[0] for line in text.splitlines() if "▁" in line] == ["loud"]


def test_a_summary_in_csv_says_where_the_incidents_are(cli, spiked):
    assert "1 incident on link: 1 critical. `--table incidents` lists them." in cli("report", "--format", "csv").err


def test_fit_compares_each_model_with_the_seasonal_naive_forecast(cli):
    values = daily(5, noise=10)
    cli("ingest", write("s.csv", series_csv(values)))
    (row,) = cli.rows("fit")
    assert row["naive_mae"] == pytest.approx(np.abs(values[24:] - values[:-24]).mean()) and row["relative_mae"] < 0.9
    said = " ".join(cli("fit").out.split())
    assert f"{1 - row['relative_mae']:.0%} smaller than those of the seasonal-naive forecast" in said


def test_for_cron(cli, spiked):
    assert "stale" in cli("report", "--since", "3h", "--fail-on-anomaly", code=3).err
    assert len(cli.points("--since", "2h")) == 2
    cli("report", "--since", "2h", "--fail-on-anomaly")
    cli("report", "--until", "3h", "--fail-on-anomaly")
    cli(
        "ingest",
        write("now.csv", series_csv(daily(3), start=int(time.time()) // HOUR * HOUR - 71 * HOUR)),
        "--store",
        "now.db",
    )
    cli("fit", "--store", "now.db")
    assert "stale" not in cli("report", "--since", "1h", "--store", "now.db").err


def test_a_failed_command_leaves_the_old_output(cli, spiked):
    write("out.csv", "old")
    cli("report", "--service", "nothing", "-o", "out.csv", code=1)
    assert Path("out.csv").read_text() == "old" and sorted(os.listdir()) == ["hwdetect.db", "link.csv", "out.csv"]


def test_names_from_files_stay_text(cli):
    names = ["=cmd|x", "[red]a\x1b[2j", "x'); drop table series;--", "@sum(a1)"]
    rows = series_csv([*daily(3), 900]).splitlines()[1:]
    write("s.csv", "\n".join(["time," + ",".join(names), *(row + row[row.index(",") :] * 3 for row in rows)]))
    assert "\x1b" not in cli("ingest", "s.csv", write("\x1b[31m", ""), code=1).err
    assert sorted(row["service"] for row in cli.rows("fit")) == sorted(names)
    for command in ("services", "report", "report --table incidents", "report --table points"):
        assert "[red]a\\x1b[2j" in cli(*command.split()).out
        assert not any(re.search(r"(^|;)[=@]|\x1b", cell) for row in cli.csv(*command.split()) for cell in row.values())


def commands(parent, path=()):
    for name, command in parent.commands.items():
        yield (*path, name)
        if isinstance(command, click.Group):
            yield from commands(command, (*path, name))


@pytest.mark.parametrize("path", list(commands(group)), ids=" ".join)
def test_help_has_an_example(cli, path):
    assert f"Example:\n    hwdetect {' '.join(path)}" in cli(*path, "--help").out


def sections(help):
    """The long flags under each heading."""
    found = re.findall(r"^(\S.*):\n((?:  .*\n)+)", help, re.MULTILINE)
    return {heading: re.findall(r"^  (?:-\w, )?(-[\w-]+)", rows, re.MULTILINE) for heading, rows in found}


@pytest.mark.parametrize("name", [name for name in GROUPS if name in group.commands])
def test_help_lists_each_option_once_in_short_sections(cli, name):
    listed = sections(cli(name, "--help").out)
    flags = [flag for flags in listed.values() for flag in flags]
    assert len(flags) == len(set(flags)) and set(flags) >= {one.flag for one in options_of(name).values()}
    assert max(map(len, listed.values())) <= 10
    assert list(listed)[-1] == "General" and listed["General"][-2:] == ["--quiet", "--help"]


def test_help_begins_with_the_usual_options(cli):
    listed = sections(cli("watch", "--help").out)
    assert next(iter(listed)) == "Usual options" and listed["Usual options"][:2] == ["--netflow", "--sflow"]
    assert "--ssa-window" in listed["Parameters (searched for unless given)"]
    assert sections(cli("mute", "add", "--help").out)["Usual options"][0] == "--source"


def test_a_switch_of_two_words_is_turned_off_with_hyphens(cli):
    assert "--fail-on-anomaly / --no-fail-on-anomaly" in cli("report", "--help").out


def test_a_misspelt_command_is_an_error_of_usage(cli):
    assert "No such command 'prun'" in cli("prun", code=2).err
    assert "No such command '_output'" in cli("_output", code=2).err


@pytest.mark.parametrize(("flag", "said"), [("--version", hwdetect.__version__), ("--help", "notify")])
def test_help_and_version_load_nothing_heavy(flag, said):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "hwdetect", flag], capture_output=True, text=True)
    assert said in done.stdout and not re.search(r"numpy|pandas|numba|scapy|rich", done.stderr)


def test_quiet_and_the_store_from_the_environment(cli, monkeypatch):
    monkeypatch.setenv("HWDETECT_STORE", "mine.db")
    assert cli("ingest", write("s.csv", series_csv(daily())), "--quiet")[1:] == ("", "")
    assert cli("-q", "fit").err == "" and cli("fit").err and Path("mine.db").exists()


def test_completion_offers_the_stores_services(demo_store):
    environment = os.environ | {
        "_HWDETECT_COMPLETE": "bash_complete",
        "COMP_WORDS": "hwdetect fit --service f",
        "COMP_CWORD": "3",
    }
    assert subprocess.run(COMMAND, env=environment, capture_output=True, text=True).stdout.split() == ["plain,ftp"]


@pytest.mark.parametrize("argument", ["export", "--help"])
def test_a_closed_pipe_is_no_error(demo_store, argument):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = subprocess.run([*COMMAND, argument], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.stderr, done.returncode) == (b"", 0)


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_colour_on_a_terminal(demo_store, no_color, coloured):
    shown = on_a_terminal("report", NO_COLOR=no_color)
    assert b"incidents" in shown and (b"\x1b[" in shown) == coloured


def test_evaluate_beside_the_seasonal_naive_forecast(cli, spiked):
    cli("fit", "--model", "additive", "--train-until", "2024-01-15")
    (row,) = cli.rows("evaluate")
    assert row["naive_mae"] == pytest.approx(np.abs(spiked[336:] - spiked[312:-24]).mean())
    assert row["mae"] == pytest.approx(np.mean([abs(p["observed"] - p["expected"]) for p in cli.points()[336:]]))
    assert row["horizon_mae"] == pytest.approx(
        np.abs(spiked[336:] - [r["expected"] for r in cli.rows("forecast", "--horizon", 168)]).mean()
    )
    assert len({(r["model"], r["search"]) for r in cli.rows("evaluate", "--table", "models")}) == 10
    assert "truth list" in cli("evaluate", "--table", "alerts", code=1).err


def test_adhanis_k_comes_from_the_training_weeks_alone(cli):
    ks = []
    for store, factor in (("a.db", 1), ("b.db", 3)):
        cli("ingest", write("s.csv", series_csv(daily() * np.where(np.arange(504) < 336, 1, factor))), "--store", store)
        (row,) = cli.rows("evaluate", "--table", "adhani", "--store", store)
        ks.append(row["k"])
        assert (row["accuracy"] > 0.9) == (factor == 1)
    assert ks[0] == ks[1]


def test_the_python_api(spiked):
    values = pd.Series(
        spiked, pd.date_range("2024-01-01", periods=len(spiked), freq="h", tz="Europe/Prague"), name="uplink"
    )
    incidents = hwdetect.detect(values)
    assert (incidents.start.tolist(), incidents.services.tolist()) == ([values.index[-3]], ["uplink"])
    assert hwdetect.ingest(values.to_frame(), store="api.db").records.tolist() == [len(values)]
    assert hwdetect.fit(store="api.db", service="uplink", model="additive", alpha=0.1).alpha.tolist() == [0.1]
    assert hwdetect.export(store="api.db").value.tolist() == values.tolist()
    assert hwdetect.report(store="api.db", table="points", direction="up").anomaly.sum() == 1
    assert hwdetect.forecast(2, store="api.db").timestamp[0] == values.index[-1] + pd.Timedelta("1h")
    assert hwdetect.evaluate(store="api.db").points[0] == 168
    assert hwdetect.services()["first"][0].isoformat() == iso(T0)
    with pytest.raises(hwdetect.HwdetectError, match="No such file"):
        hwdetect.ingest(Path("nowhere"))
    with pytest.raises(TypeError, match="modle"):
        hwdetect.fit(modle="hwt2")
    assert all(callable(getattr(hwdetect, name)) for name in hwdetect.__all__)


def completed_services():
    words = {"_HWDETECT_COMPLETE": "bash_complete", "COMP_WORDS": "hwdetect fit --service f", "COMP_CWORD": "3"}
    done = subprocess.run(COMMAND, env=os.environ | words, capture_output=True, text=True)
    return done.stdout.split(), done.stderr


def test_completion_without_a_store_is_silent():
    assert completed_services() == ([], "")


def test_completion_offers_no_name_that_a_terminal_would_act_on(cli):
    for number, name in enumerate(["fine", "f\x1b[2J"]):
        cli("ingest", write(f"{number}.csv", series_csv(daily(seed=number))), "--name", name)
    assert completed_services() == (["plain,fine"], "")


def test_a_switch_that_no_file_can_set_has_no_opposite(cli):
    assert "No such option" in cli("notify", "--no-drop-waiting", code=2).err


def test_a_table_of_evaluate_that_is_named_comes_alone(cli, demo_store):
    alone = cli("evaluate", "--service", "smtp", "--table", "forecasts").out
    assert cli("evaluate", "--service", "smtp").out.startswith(alone + "\n")


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (PermissionError(errno.EACCES, "Permission denied", "a.db"), "a.db: Permission denied."),
        (OSError(errno.ENOSPC, "No space left on device"), "No space left on device."),
        (OSError("It has no number"), "It has no number."),
        (MemoryError(), "Out of memory. Try a longer --interval, fewer services or --jobs 1."),
    ],
)
def test_a_failure_of_the_machine_is_one_line(cli, monkeypatch, error, said):
    monkeypatch.setattr("hwdetect.commands.fit.fit", Mock(side_effect=error))
    assert cli("fit", code=1).err == f"error: {said}\n"


def test_completion_for_an_unknown_shell_fails():
    assert subprocess.run(COMMAND, env=os.environ | {"_HWDETECT_COMPLETE": "nosh_source"}).returncode == 1


def on_a_terminal(*arguments, **environment):
    """What a command writes to a terminal, through either stream."""
    return subprocess.run(
        [sys.executable, "-c", "import pty, sys; pty.spawn(sys.argv[1:])", *COMMAND, *arguments],
        env=os.environ | {"NO_COLOR": "", "TERM": "xterm"} | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
    ).stdout


@pytest.mark.parametrize(
    ("environment", "label"),
    [({}, b"\x1b[31m\x1b[1merror: \x1b[0m"), ({"NO_COLOR": "1"}, b"error: "), ({"TERM": "dumb"}, b"error: ")],
)
def test_an_errors_label_is_bold_and_red_on_a_terminal(environment, label):
    assert on_a_terminal("fit", "--alpha", "2", **environment).startswith(label + b"--alpha must be")


def test_a_terminal_shows_how_much_has_been_read_unless_it_is_to_be_quiet():
    size = write("s.csv", series_csv(range(10))).stat().st_size
    shown = on_a_terminal("ingest", "s.csv")
    assert b"Reading" in shown and f"{size}/{size} bytes".encode() in shown
    assert on_a_terminal("ingest", "s.csv", "--store", "other.db", "--quiet") == b""


def test_the_demo_leaves_the_store_of_an_earlier_one_alone(cli):
    kept = write("kept/demo.db", "mine")
    assert f"{kept} exists already" in cli("demo", "--keep", "kept", code=1).err
    assert os.listdir("kept") == ["demo.db"] and kept.read_text() == "mine"
