"""The Python API names and types each option, and keeps in step with the options."""

import inspect
import os
import subprocess
import sys
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

import hwdetect
from hwdetect.options.commands import GROUPS, options_of
from hwdetect.options.general import Configured
from tests.build import daily, series_csv, write

FUNCTIONS = [name for name in hwdetect.__all__ if name != "HwdetectError"]
OF_THE_COMMAND_LINE = {"format", "output", "fail_on_anomaly"}


def type_of(command, option):
    if option.gather:
        return str | Collection[str] | None
    group = next(group for group in (*GROUPS[command], Configured) if option in group.options())
    declared = next(field.type for field in fields(group) if field.name == option.field)
    return declared if option.required else declared | None


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_option_is_a_keyword_with_its_type_and_default(name):
    expected = {
        keyword: (type_of(name, option), inspect.Parameter.empty if option.required else option.default)
        for keyword, option in options_of(name).items()
        if keyword not in OF_THE_COMMAND_LINE
    }
    if name == "detect":
        expected["table"] = expected["table"][0], "incidents"
    parameters = inspect.signature(getattr(hwdetect, name)).parameters
    assert {key: (one.annotation, one.default) for key, one in parameters.items() if key != "data"} == expected


def test_mypy_refuses_mistakes_and_accepts_the_rest():
    right = [
        "from datetime import datetime; from pathlib import Path; import pandas as pd; import hwdetect",
        "from hwdetect import HwdetectError, fit, forecast, ingest, report",
        'frame: pd.DataFrame = fit(model="hwt2", seed=1, service=["ftp"], store=Path("a.db"), alpha=0.1, season=24)',
        'ingest([Path("a"), "b"], network="lan=10.0.0.0/8"); ingest(pd.Series([1.0])); hwdetect.detect(data="a")',
        'report(since=datetime.now(), until="1h", k=3, service=None); forecast(12); forecast(horizon="1d")',
        'fit(model=None, seed=None, service={"ftp"}); ingest(Path().glob("*.csv"))',
    ]
    wrong = [
        'fit(modle="hwt2")',
        'fit(seed="x")',
        "from hwdetect import reprot",
        "hwdetect.reprot()",
        'fit(model="hwt3")',
        'report(table="models")',
        "forecast()",
        "ingest(123)",
        "number: int = report()",
    ]
    write("program.py", "\n".join(right + wrong))
    environment = os.environ | {"MYPYPATH": str(Path(hwdetect.__file__).parents[1])}
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "program.py"]
    said = subprocess.run(command, env=environment, capture_output=True, text=True).stdout
    refused = {int(line.split(":")[1]) for line in said.splitlines() if ": error:" in line}
    assert sorted(refused) == [len(right) + 1 + place for place in range(len(wrong))], said


def test_the_file_sets_a_keyword_that_is_left_out_and_not_one_given_its_default():
    hwdetect.ingest(write("s.csv", series_csv(daily())))
    write("hwdetect.toml", 'search = "golden"')
    assert hwdetect.fit().search.tolist() == hwdetect.fit(search=None).search.tolist() == ["golden"]
    assert hwdetect.fit(search="grid").search.tolist() == ["grid"]


def test_detect_gives_incidents_unless_asked_otherwise():
    values = pd.Series(daily(), pd.date_range("2024-01-01", periods=len(daily()), freq="h"))
    assert "raised" in hwdetect.detect(values)
    assert hwdetect.detect(data=values, table="summary").service.tolist() == ["series"]
    assert "p_anomaly" in hwdetect.detect(values, table=None)  # as for any keyword, the command's own default


def test_a_name_and_a_zone_that_are_given_win_over_the_series_own():
    times = pd.date_range("2024-01-01", periods=len(daily()), freq="h", tz="Asia/Tokyo")
    values = pd.Series(daily(), times, name="its own")
    points = hwdetect.detect(values, table="points", name="given", tz="Europe/Oslo")
    assert set(points.service) == {"given"}
    assert str(points.timestamp.dt.tz) == "Europe/Oslo"


@pytest.mark.parametrize(("name", "keyword"), [("fit", "interval"), ("report", "accept_after")])
@pytest.mark.parametrize("duration", [3600, pd.Timedelta(hours=1)])
def test_a_duration_that_is_no_text_is_refused_by_name(name, keyword, duration):
    with pytest.raises(hwdetect.HwdetectError, match=f"--{keyword.replace('_', '-')}: .* Write it like 30s"):
        getattr(hwdetect, name)(**{keyword: duration})


def test_each_period_of_an_index_is_taken_at_its_start():
    hwdetect.ingest(pd.Series([3.0, 1.0, 4.0, 1.0], pd.period_range("2024-01-01", periods=4, freq="W")))
    exported = hwdetect.export()
    assert exported.timestamp.tolist() == [pd.Timestamp(2024, 1, day, tz="UTC") for day in (1, 8, 15, 22)]
    assert exported.value.tolist() == [3, 1, 4, 1]


def test_a_forecast_needs_its_horizon():
    with pytest.raises(hwdetect.HwdetectError, match="forecast needs --horizon"):
        hwdetect.forecast(None)


def test_the_package_lists_its_public_names_alone():
    assert dir(hwdetect) == sorted([*hwdetect.__all__, "__version__"])


@pytest.mark.parametrize("since", [3600, pd.Timedelta(hours=2)])
def test_a_time_that_is_neither_text_nor_a_datetime_is_refused_by_name(since):
    hwdetect.ingest(write("s.csv", series_csv(daily())))
    with pytest.raises(hwdetect.HwdetectError, match=r"--since: .* is not a time"):
        hwdetect.export(since=since)
