import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwdetect.rendering.thinning import steadied, thin
from tests.build import HOUR, daily, series_csv, write

HOSTILE = '</script><img src=x onerror=document.title=1>"$\\x$'


@given(st.integers(0, 999), st.integers(0, 19_999), st.integers(0, 19_999), st.sampled_from([100, 2000]))
def test_thinning_hides_no_spike_drop_or_gap(seed, spike, drop, most):
    values = np.random.default_rng(seed).normal(100, 5, 20_000)
    values[7000:7003] = np.nan
    values[spike], values[drop] = 500, 0
    kept = thin(values, values + 9, np.arange(20_000) == 123, most)
    assert {spike, drop, 123} <= set(kept) and np.isnan(values[kept]).any() and len(kept) <= 1.3 * most


def test_a_steadied_line_has_few_steps_and_keeps_its_gaps():
    line = np.random.default_rng(0).normal(100, 30, 20_000) + np.arange(20_000) / 100
    line[5000:6000] = np.nan
    steady = steadied(line, 150)
    assert np.array_equal(np.isnan(steady), np.isnan(line)) and len(set(steady[~np.isnan(steady)])) <= 150
    assert np.nanmax(np.abs(steady - 100 - np.arange(20_000) / 100)) < 15
    assert np.array_equal(steadied(line[:300], 150), line[:300])


@pytest.fixture(scope="module")
def browser(tool):
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    for flag in [*flags.split(), "host-resolver-rules=MAP * ~NOTFOUND", *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as driver:
        yield driver


def show(browser, width):
    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride",
        {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": width < 500},
    )
    browser.get(Path("report.html").resolve().as_uri())


def visible(browser):
    return [row.get_attribute("data-kind") for row in browser.find_elements("css selector", ".incident:not([hidden])")]


@pytest.mark.parametrize("width", [1280, 375])
def test_a_click_on_an_incident_zooms_to_it_and_explains_it(cli, demo_store, browser, width):
    cli("report", "-o", "report.html")
    show(browser, width)
    browser.find_element("css selector", ".incident[data-service=ftp] a").click()
    assert "99% came from 203.0.113.7" in browser.find_element("id", "explanation").text
    assert browser.find_element("css selector", ".talker").text.split() == ["203.0.113.7", "99%"]
    chart = "document.getElementById('chart')"
    assert browser.execute_script(f"return {chart}.layout.xaxis.range") == [
        "2024-01-23 09:00:00",
        "2024-01-23 11:25:00",
    ]
    drawn = browser.execute_script(f"return {chart}.data.map(t => t.name)")
    assert {"band", "alert line", "expected", "observed", "flagged", "labelled attack"} <= set(drawn)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    target = browser.find_element("css selector", ".incident[data-service=ftp] .target")
    assert target.text == "10.0.0.13" and target.rect["x"] + target.rect["width"] <= width
    rate = browser.find_element("css selector", ".incident[data-service=ftp] .target + td")
    assert rate.text == "87 sessions" and rate.rect["x"] + rate.rect["width"] <= width
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


def test_incidents_can_be_sorted_filtered_and_linked_to(cli, demo_store, browser):
    cli("report", "-o", "report.html")
    show(browser, 1280)
    browser.find_element("css selector", "[data-sort=start]").click()
    assert visible(browser) == [row["kind"] for row in cli.incidents()]
    browser.find_element("css selector", ".lane[data-service=dns] .name").click()
    assert visible(browser) == ["drop", "reflection"]
    browser.find_elements("css selector", ".lane[data-service=dns] .cell.critical")[-1].click()
    assert visible(browser) == ["reflection"]
    browser.find_element("id", "clear").click()
    browser.find_element("id", "filter").send_keys("203.0.113")
    assert visible(browser) == ["flood", "scan"]
    browser.find_element("css selector", "#least [value='2']").click()
    assert visible(browser) == []
    link = browser.find_element("css selector", ".incident[data-kind=crowd] a").get_attribute("href")
    cli("report", "-o", "report.html", "--since", "2024-01-28")
    browser.get("about:blank")
    browser.get(link)
    assert browser.find_element("id", "explanation").text.startswith("Major crowd on http")


def test_the_band_can_be_seen_under_a_flood(cli, demo_store, browser):
    cli("report", "-o", "report.html")
    show(browser, 1280)
    browser.find_element("css selector", ".incident[data-kind=reflection] a").click()
    script = """const chart = document.getElementById('chart'), [low, high] = chart.layout.yaxis.range;
        const heights = chart.data.find(t => t.name == 'band').y.filter(y => y !== null).sort((a, b) => a - b);
        return (heights[Math.floor(heights.length * 0.75)] - heights[0]) / (high - low)"""
    assert browser.execute_script(script) > 0.1


def test_over_weeks_the_alert_line_has_few_steps(cli, demo_store, browser):
    cli("report", "-o", "report.html")
    show(browser, 1280)
    browser.find_element("css selector", ".incident[data-kind=crowd] a").click()
    browser.find_element("xpath", "//button[text()='Show all the time']").click()
    heights = "return document.getElementById('chart').data.find(t => t.name == 'alert line').y"
    assert 50 < len(set(browser.execute_script(heights))) <= 125
    cli("plot", "--service", "http", "-o", "p.svg")
    red = max(re.findall(r'<path d="([^"]*)"[^>]*stroke: #c62f2f', Path("p.svg").read_text()), key=len)
    assert 50 < len(set(red.split()[2::3])) <= 155


@pytest.fixture
def hostile(cli):
    values = daily()
    values[300:330], values[400] = np.nan, 900
    cli("ingest", write("s.csv", series_csv(values)), "--name", HOSTILE)
    cli("fit", "--model", "ssa")


def test_names_stay_text_on_the_page_and_gaps_show(cli, hostile, browser):
    cli("report", "-o", "report.html")
    show(browser, 1280)
    browser.find_element("css selector", ".incident").click()
    assert browser.find_element("id", "explanation").text.startswith(f"Critical surge on {HOSTILE},")
    assert browser.title == "hwdetect report" and not browser.find_elements("tag name", "img")
    assert browser.execute_script("return document.getElementById('chart').data[0].name") == "not captured"


@pytest.mark.parametrize(("suffix", "opening"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_plots(cli, hostile, suffix, opening):
    pytest.importorskip("matplotlib")
    cli("plot", "-o", f"p.{suffix}")
    content = Path(f"p.{suffix}").read_bytes()
    assert content.startswith(opening)
    assert suffix != "svg" or all(
        word in content for word in (b"anomaly", b"alert line", b"forecast", b"24.0 points", b"noise")
    )


def test_prometheus_passes_its_own_checker(cli, hostile, tool):
    text = cli("report", "--format", "prometheus").out
    assert (
        'hwdetect_incidents{direction="up"} 1\n' in text
        and "hwdetect_newest_data_timestamp_seconds 1705881600\n" in text
    )
    done = subprocess.run([tool("promtool"), "check", "metrics"], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_more_alerts_than_there_is_room_for_are_thinned_too_and_the_highest_stays():
    """The alerts are neither the highest nor the lowest points of their surroundings."""
    values = np.resize([0.0, 50.0, 100.0], 30_000)
    marked = values == 50
    values[15_001] = 60
    kept = thin(values, values + 9, marked, 100)
    assert 15_001 in kept and 25 <= marked[kept].sum() <= 50 and len(kept) <= 130


@pytest.fixture
def drawn(cli, monkeypatch):
    """Fits some values, plots them, and gives the panel."""
    figure = pytest.importorskip("matplotlib.figure")
    panels = []
    monkeypatch.setattr(figure.Figure, "savefig", lambda self, *_, **__: panels.append(self.axes[0]))

    def draw(values, *options, step=HOUR):
        cli("ingest", write("s.csv", series_csv(values, step)))
        cli("fit", *options)
        cli("plot", "-o", "p.png")
        return panels[0]

    return draw


@pytest.mark.parametrize(("peak", "scale"), [(1000, "linear"), (3000, "symlog")])
def test_a_peak_that_would_flatten_the_band_gets_a_logarithmic_axis(drawn, peak, scale):
    assert drawn([*daily(), peak]).get_yscale() == scale


def test_a_habit_is_drawn_as_an_anomaly_twice_and_then_as_excused(drawn):
    values = daily(8, per_day=288)
    values[4 * 288 + 36 :: 288] = 900
    panel = drawn(values, "--train-until", "2024-01-05", step=300)
    days = {line.get_label(): [time.day for time in line.get_xdata().tolist()] for line in panel.lines}
    assert (days["anomaly"], days["excused"]) == ([5, 6], [7, 8])


def test_a_figure_takes_a_dozen_series(cli, monkeypatch):
    figure = pytest.importorskip("matplotlib.figure")
    monkeypatch.setattr(figure.Figure, "savefig", lambda *_, **__: None)
    names = list("abcdefghijklm")
    rows = series_csv(daily(1)).splitlines()[1:]
    cli("ingest", write("s.csv", "\n".join([",".join(["time", *names]), *(row + ",5" * 12 for row in rows)])))
    cli("fit")
    assert "at most 12 series, not 13. Choose some with --service" in cli("plot", "-o", "p.png", code=1).err
    assert not Path("p.png").exists()
    cli("plot", "-o", "p.png", *(f"--service={name}" for name in names[:12]))


@pytest.mark.parametrize(("command", "name"), [("report", "report.html"), ("plot", "p.svg")])
def test_a_time_without_points_can_be_drawn(cli, hostile, command, name):
    pytest.importorskip("matplotlib")
    cli(command, "--since", "2025-01-01", "-o", name)
    assert Path(name).stat().st_size


def test_a_series_that_has_judged_nothing_has_no_gauges_of_its_latest_point(cli):
    cli("ingest", write("s.csv", series_csv(daily()[:5])))
    cli("fit")
    samples = [line for line in cli("report", "--format", "prometheus").out.splitlines() if not line.startswith("#")]
    assert 'hwdetect_incidents{direction="up"} 0' in samples
    assert not [line for line in samples if line.startswith(("hwdetect_observed", "hwdetect_anomaly{"))]
