"""Values that an option does not take, and the nearest ones that it does."""

import os
import shlex

import pytest

import hwdetect
from hwdetect.options.watch import Address, parse_address
from tests.build import daily, series_csv, write

BUDGET = "--error-budget is in percentage points, above 0 and up to 100."
SSA_WINDOW = "--ssa-window goes with --model ssa, and is 3 points or more."
LEVEL = "--level is a percentage, above 0 and below 100."


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("fit --error-budget 0", BUDGET),
        ("fit --error-budget 100.5", BUDGET),
        ("fit --error-budget nan", BUDGET),
        ("fit --ssa-window 24", SSA_WINDOW),
        ("fit --model ssa --ssa-window 2", SSA_WINDOW),
        ("fit --seed -1", "--seed must be 0 or more."),
        ("fit --interval 5parsecs", "--interval: '5parsecs' is not a duration"),
        ("fit --interval 1h5ms", "--interval: '1h5ms' is not a duration"),
        ("fit --interval ''", "--interval: '' is not a duration"),
        ("watch s.csv --once --refit soon", "--refit: 'soon' is not a duration"),
        ("watch s.csv --once --grace soon", "--grace: 'soon' is not a duration"),
        ("prune --keep 23h59m", "--keep must be a day or more."),
        ("ingest s.csv --sampling 0", "--sampling is the N of 1 in N packets"),
        (f"ingest s.csv --sampling {2**31}", "--sampling is the N of 1 in N packets"),
        ("ingest s.csv --name ' '", "--name must not be empty."),
        ("ingest s.csv --encoding klingon", "--encoding: 'klingon' is not an encoding."),
        ("ingest s.csv --encoding base64", "--encoding: 'base64' is not an encoding."),
        ("ingest s.csv --encoding idna", "--encoding: 'idna' is not an encoding."),
        ("ingest s.csv --jobs 0", "--jobs must be 1 or more."),
        ("ingest s.csv --split 24", "--split: '24' is no split."),
        ("ingest s.csv --split campus=24,48,64", "--split: 'campus=24,48,64' is no split."),
        ("forecast --horizon 1 --level 0", LEVEL),
        ("forecast --horizon 1 --level 100", LEVEL),
        ("report --min-size -1", "--min-size must be a number, 0 or more."),
        ("report --min-packets inf", "--min-packets must be a number, 0 or more."),
        ("report --min-bytes nan", "--min-bytes must be a number, 0 or more."),
        ("report -m 0", "-m must be a number above 0."),
        ("report -m inf", "-m must be a number above 0."),
        ("report -k -0.5", "-k must be a number, 0 or more."),
        ("report -k inf", "-k must be a number, 0 or more."),
        ("plot -o p.jpg", "-o p.jpg: a plot's name must end in .png, .svg or .pdf."),
        ("notify", "There is no receiver. Give --notify or --exec"),
    ],
)
def test_a_wrong_value_is_refused_in_one_line_before_anything_is_written(cli, command, said):
    write("s.csv", series_csv(daily(3)))
    result = cli(*shlex.split(command), code=2)
    assert result.err.startswith(f"error: {said}") and len(result.err.splitlines()) == 1
    assert not result.out and os.listdir() == ["s.csv"]


@pytest.mark.parametrize(
    "command",
    [
        "fit --error-budget 100 --seed 0",
        "fit --model ssa --ssa-window 3",
        "prune --keep 24h",
        "ingest --sampling 1 --jobs 1 --encoding utf-16",
        "forecast --level 99.9",
        "report -k 0 -m 0.1 --min-size 0 --min-packets 0 --min-bytes 0",
    ],
)
def test_the_values_at_the_edge_are_taken(cli, command):
    cli("settings", *command.split())


@pytest.mark.parametrize("text", ["0", "65536", "http", "127.0.0.1", "127.0.0.1:", "::1:2055"])
def test_an_address_needs_a_port(text):
    with pytest.raises(hwdetect.HwdetectError, match=f"--sflow: '{text}' is no port"):
        parse_address(text, "--sflow")


def test_the_first_and_the_last_port_are_taken():
    assert [parse_address(text, "") for text in ("1", "[::1]:65535")] == [Address("127.0.0.1", 1), ("::1", 65535)]


@pytest.mark.parametrize("flag", ["--netflow", "--sflow", "--metrics"])
def test_watch_names_the_option_that_has_no_port(cli, flag):
    """Without --once, it would take over this process's signals, and listen for ever if it accepted the port."""
    write("in/s.csv", series_csv(daily(3)))
    assert f"{flag}: '65536' is no port." in cli("watch", "in", "--once", flag, 65536, code=2).err
