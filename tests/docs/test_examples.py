"""The manual's examples run, and print what it shows.

Each section starts in a new folder, which holds synthetic files under the names that the manual uses. Its code blocks
then run in order. A command of another program than hwdetect must be listed, in MAY_RUN or in NOT_RUN.
"""

import re
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

import hwdetect
from tests.build import DAY, HOUR, T0, list_row, pcap, syns, write
from tests.docs.manual import DOCUMENTS, ROOT, SHELL_LANGUAGES, commands_of, programs_in, shows
from tests.docs.terminal import Terminal
from tests.watch.notifying.services import Service

MAY_RUN = ("hwdetect", "export", "eval", "sqlite3", "tcpdump")  # tcpdump has a stand-in
INSTALLS = "it installs software"
NEEDS_ROOT = "it changes the machine"
NEEDS_CLUSTER = "it listens on every interface, or needs a host named scheduler. tests/ingestion/test_cluster.py has it"
NOT_RUN = {
    "make demo": INSTALLS,
    "make test": "it would run this test",
    "source .venv/bin/activate": "it needs the environment that `make demo` installs",
    "python3 -m venv /opt/hwdetect && /opt/hwdetect/bin/pip install '.[notify]'": INSTALLS,
    "apt install nfdump && systemctl disable --now nfdump": INSTALLS,
    "sudo apt install nfdump && sudo systemctl disable --now nfdump": INSTALLS,
    "sudo apt install nfdump": INSTALLS,
    "sudo apt install softflowd": INSTALLS,
    "sudo systemctl disable --now nfdump": NEEDS_ROOT,
    "useradd --system hwdetect": NEEDS_ROOT,
    "sudo softflowd -i eth0 -n 192.0.2.10:2055 -v 9 -t maxlife=60 -t expint=5": "it sends to another host",
    "dask scheduler": NEEDS_CLUSTER,
    "dask worker tcp://scheduler:8786 --nthreads 1": NEEDS_CLUSTER,
    "hwdetect ingest /shared/captures --scheduler tcp://scheduler:8786": NEEDS_CLUSTER,
}
STARTS_THE_UNIT = "systemctl enable --now hwdetect"  # the test runs the unit's ExecStart in its place
RUNNABLE = (*SHELL_LANGUAGES, "python", "toml", "ini")

# What a section needs beside the synthetic files, as the name of a fixture. The others get `fitted_store`.
NEEDS = {
    ("README.md", "Start with DARPA's files"): "synthetic_lists",
    ("README.md", "Start with captures or logs"): None,
    ("docs/walkthrough.md", ""): "real_lists",
    ("docs/incidents.md", ""): "darpa_store",
    ("docs/detection.md", "One point, followed through"): "darpa_store",
    ("docs/papers.md", "Sutriani"): None,
    ("docs/routers.md", "From nothing to flows"): None,
    ("docs/routers.md", "Your own networks"): None,
    ("docs/operations.md", "From install to a message in a chat room"): None,
    ("docs/operations.md", "Notifications"): "receiver",
}


def is_run(example):
    if example.language in SHELL_LANGUAGES:
        return any(command.text not in NOT_RUN for command in commands_of(example))
    return example.language in RUNNABLE


SECTIONS = dict.fromkeys(
    (name, example.section) for name, document in DOCUMENTS.items() for example in document.examples if is_run(example)
)


def capture(start, hours):
    """A session each minute from a client in 10.0.0.0/16 to a server of the campus, on http, ssh and smtp."""
    minutes = start + 60 * np.arange(60 * hours)
    records = [record for port in (80, 22, 25) for record in syns(minutes.tolist(), port)]
    to_the_campus = [(when, frame[:30] + bytes([10, 7, 0, 2]) + frame[34:]) for when, frame in records]
    return pcap(sorted(to_the_campus))


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """The captures end now, as those of a live sensor do."""
    folder = tmp_path_factory.mktemp("files")
    now = int(time.time())
    write(folder / "captures" / "today.pcap", capture(now - 12 * HOUR, 12))
    write(folder / "one.pcap", capture(now - 15 * HOUR, 3))
    write(folder / "datasets" / "inflation.csv", (ROOT / "datasets" / "inflation.csv").read_bytes())
    return folder


@pytest.fixture
def fitted_store(terminal):
    hwdetect.ingest("captures")
    hwdetect.fit()


@pytest.fixture
def receiver(fitted_store, terminal):
    write("hwdetect.toml", terminal.localised('[watch]\nnotify = ["https://example.org/hook"]\n')).chmod(0o640)


@pytest.fixture
def synthetic_lists():
    for day, name in enumerate(["monday", "tuesday", "wednesday"]):
        rows = (list_row(T0 + day * DAY + second, "ftp", 21) for second in range(0, DAY, 120))
        write(f"datasets/darpa/week1/{name}/tcpdump.list", "".join(rows))


@pytest.fixture
def real_lists(data, terminal):
    Path("datasets/darpa").symlink_to(data / "darpa" / "rebuilt")


@pytest.fixture(scope="session")
def trained_on_darpa(data, tmp_path_factory):
    store = tmp_path_factory.mktemp("darpa") / "hwdetect.db"
    hwdetect.ingest(data / "darpa" / "rebuilt", store=store)
    hwdetect.fit(store=store, train_until="1998-06-15")
    return store


@pytest.fixture
def darpa_store(trained_on_darpa):
    shutil.copy(trained_on_darpa, "hwdetect.db")


@pytest.fixture
def terminal(cli, tool, files, monkeypatch):
    shutil.copytree(files, ".", dirs_exist_ok=True)
    monkeypatch.delenv("HWDETECT_CONFIG", raising=False)
    monkeypatch.setenv("no_proxy", "*")
    with Service() as hook:
        made = Terminal(cli, tool, hook.url)
        try:
            yield made
        finally:
            hook.shutdown()
            made.stop_watch()


def without_figures(text):
    """For output that has this moment's times and this test's addresses in it."""
    text = re.sub(r"[\d.]+ (second|minute)s?", "a while", text)
    return re.sub(r"-?\d([\d.,]*\d)?", "N", text)


def check_output(command, output):
    sample = command.output
    if command.text == "hwdetect status":
        sample, output = without_figures(sample), without_figures(" ".join(output.split()))
    assert not sample or shows(sample, output), f"{command.text} printed:\n{output}"


def run_example(example, terminal, document):
    if example.language == "python":
        exec(example.text, {})
    elif example.language == "toml":
        write("hwdetect.toml", terminal.localised(example.text)).chmod(0o640)
        terminal.run("hwdetect settings")
    for command in commands_of(example):
        if command.text == STARTS_THE_UNIT:
            terminal.run(re.search("^ExecStart=(.*)", document.text, re.M)[1])
        elif command.text not in NOT_RUN:
            assert may_run(command.text), f"{command.text} is neither in MAY_RUN nor in NOT_RUN"
            output = terminal.run(command.text)
            check_output(command, output)
            assert example.language != "cron" or output == "", "cron would mail this"


def may_run(line):
    """`text=$(hwdetect ...) || echo` is taken apart into a variable, hwdetect and echo."""
    return all(Path(words[0]).name in (*MAY_RUN, "text=$", "echo", "null") for words in programs_in(line))


@pytest.mark.parametrize(("name", "section"), SECTIONS, ids=[f"{name}: {section}" for name, section in SECTIONS])
def test_the_examples_of_a_section_run_in_order(name, section, terminal, tool, request):
    document = DOCUMENTS[name]
    examples = [example for example in document.examples if example.section == section]
    if any("sqlite3 " in example.text for example in examples):
        tool("sqlite3")
    if fixture := NEEDS.get((name, section), "fitted_store"):
        request.getfixturevalue(fixture)
    for example in examples:
        run_example(example, terminal, document)
    if "Flows are arriving" in "".join(example.text for example in examples):
        assert without_figures(document.sample("Flows are arriving")) in without_figures(terminal.log)


def test_the_lists_above_hold_nothing_that_the_manual_has_lost():
    examples = [example for document in DOCUMENTS.values() for example in document.examples]
    assert {*NOT_RUN, STARTS_THE_UNIT} <= {command.text for example in examples for command in commands_of(example)}
    assert NEEDS.keys() <= SECTIONS.keys()


def test_no_code_block_escapes_by_its_language():
    """Blocks of `text` are diagrams, samples and routers' settings. The one script has a test in test_telling.py."""
    examples = [example for document in DOCUMENTS.values() for example in document.examples]
    assert {example.language for example in examples} <= {*RUNNABLE, "text"}
    assert [
        one.text for one in examples if one.language == "text" and re.search(r"^(\$ )?hwdetect ", one.text, re.M)
    ] == []
    assert [one.section for one in examples if one.is_script] == ["Notifications"]


@pytest.mark.parametrize(
    "line",
    [
        "hwdetect watch --netflow 0.0.0.0:9",
        "hwdetect notify --notify https://example.org/other",
        "hwdetect report -o /srv/report.html",
    ],
)
def test_a_new_address_or_system_path_is_caught_before_it_is_used(terminal, line):
    with pytest.raises(AssertionError, match="would reach beyond"):
        terminal.localised(line)


def test_the_sample_rows_of_a_truth_list_are_read(cli):
    cli("ingest", write("tcpdump.list", DOCUMENTS["datasets/README.md"].sample("41 ")))
    totals = {row["service"]: (row["sessions"], row["attacks"]) for row in cli.rows("services")}
    assert totals == {"icmp": (1, 1), "smtp": (1, 0), "all": (2, 1)}
