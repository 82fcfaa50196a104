"""The manual's lists and figures agree with the product, and with each other."""

import csv
import math
import re
from fractions import Fraction

import pytest

import hwdetect
from hwdetect import limits
from hwdetect.clock import as_duration
from hwdetect.detection.tuning import TUNING
from hwdetect.detection.verdicts import REASONS, STATES
from hwdetect.options.commands import options_of
from tests.build import daily, series_csv, write
from tests.docs.manual import DOCUMENTS, ROOT

COMMANDS = DOCUMENTS["docs/commands.md"]
ACCURACY = DOCUMENTS["docs/accuracy.md"]
# What to type for each row of commands.md that lists columns.
LISTINGS = {
    "`ingest PATH...`": "ingest link.csv",
    "`services`": "services",
    "`export`": "export",
    "`fit`": "fit",
    "`forecast --horizon N`": "forecast --horizon 3",
    "`status`": "status",
    "`sources`": "sources",
    "`--table summary`": "report --table summary",
    "`--table incidents`": "report --table incidents",
    "`--table points`": "report --table points",
}


def row_of(document, beginning):
    """The first row whose first cell begins with some text."""
    return next(row for row in document.rows if row[0].startswith(beginning))


def test_the_column_lists_are_the_real_columns(cli):
    documented = {row[0]: row[-1].strip("`") for row in COMMANDS.rows if re.fullmatch(r"`\w+(,\w+)+`", row[-1])}
    write("link.csv", series_csv(daily(days=3)))
    real = {name: cli(*line.split(), "--format", "csv").out.splitlines()[0] for name, line in LISTINGS.items()}
    assert documented == real
    assert next(csv.reader(cli("forget", "link.csv", "--format", "csv").out.splitlines())) == real["`sources`"].split(
        ","
    )


def test_every_table_state_reason_and_function_is_described():
    tables = {f"--table {name}" for command in ("report", "evaluate") for name in options_of(command)["table"].choices}
    assert {*tables, *STATES, *hwdetect.__all__} <= set(COMMANDS.spans)
    first_cells = " ".join(row[0] for row in DOCUMENTS["docs/detection.md"].rows)
    assert set(filter(None, REASONS)) <= set(re.findall(r"`(\w+)`", first_cells))


def test_so_is_every_alert_rule():
    rules = re.findall(r"alert: (\w+)", (ROOT / "contrib" / "alerts.yml").read_text())
    assert rules and set(rules) <= set(DOCUMENTS["docs/operations.md"].spans)


@pytest.mark.parametrize(
    ("what", "values"),
    [
        ("a packet", [limits.RECORD_BYTES]),
        ("a line", [limits.LINE_BYTES]),
        ("interfaces", [limits.INTERFACES]),
        ("flows followed", [limits.FLOWS]),
        ("services", [limits.SERVICES]),
        ("series of networks", [limits.NETWORK_SERIES]),
        ("attack names", [limits.ATTACK_NAMES]),
        ("different hours", [limits.HOURS]),
        ("exporters", [limits.EXPORTERS]),
        ("a file of ready-made series", [limits.CSV_ROWS, limits.CSV_CELLS, limits.CSV_BYTES]),
        ("a worksheet", [limits.SHEET_ROWS]),
        ("XML or JSON", [limits.EXPORT_BYTES]),
        ("nesting", [limits.TOML_DEPTH]),
        ("the decompression window", [limits.DECOMPRESSOR_BYTES]),
        ("points", [limits.POINTS]),
    ],
)
def test_the_limits_are_the_real_ones(what, values):
    amounts = re.findall(r"(\d+(?:,\d{3})*)( MiB)?", row_of(DOCUMENTS["docs/inputs.md"], what)[1])
    assert [int(number.replace(",", "")) * (2**20 if mebibytes else 1) for number, mebibytes in amounts] == values


def test_the_table_of_constants_has_their_names_and_defaults():
    stated = dict(re.findall(r"^\| `(\w+)` (\S+) →", ACCURACY.text, re.M))
    assert stated.keys() == set(TUNING._fields)
    for name, text in stated.items():
        value = as_duration(text) if text[-1].isalpha() else Fraction(text)
        assert math.isclose(value, getattr(TUNING, name)), name
    assert stated.keys() <= set(DOCUMENTS["docs/detection.md"].spans)


@pytest.mark.parametrize(
    ("headline", "column", "peer"),
    [
        ("DARPA 1998", "DARPA", "rolling median"),
        ("AIOps", "AIOps", "rolling median"),
        ("WSD", "WSD", "rolling median"),
        ("CESNET: synthetic incidents", "CESNET flows", "RRDtool"),
        ("CESNET: synthetic one-hour outages", "outages in bursty bytes", "RRDtool"),
        ("NAB", "NAB", "rolling median"),
    ],
)
def test_the_readmes_scores_are_those_of_accuracy_md(headline, column, peer):
    _, ours, theirs = row_of(DOCUMENTS["README.md"], headline)
    place = row_of(ACCURACY, "detector").index(column)
    assert f"{row_of(ACCURACY, 'hwdetect')[place]};".startswith(f"{ours};")
    assert f"{peer}: {row_of(ACCURACY, peer)[place]};".startswith(theirs.split("; best published")[0] + ";")


def test_and_so_are_its_rates_of_pages():
    readme = DOCUMENTS["README.md"]
    false_pages = [float(row[3]) for row in ACCURACY.rows if row[0] in ("office", "campus", "hosting firm")]
    assert row_of(readme, "false pages")[1] == f"{min(false_pages):g} to {max(false_pages):g}"
    assert row_of(readme, "pages per host")[1] == row_of(ACCURACY, "40 intermittent hosts")[1]
