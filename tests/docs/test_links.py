"""What the manual points at exists: documents, headings, files, modules and targets of make."""

import re
from functools import cache
from importlib.util import find_spec
from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.manual import DOCUMENTS, ROOT, anchor_of, each_document

FOLDERS = (".ci", "benchmarks", "contrib", "datasets", "docs", "hwdetect", "tests")
# These look like paths into the repository, and are not.
OTHER_PATHS = {
    "datasets/darpa/": "the reader makes it",
    "domain/u": "a service of DARPA's",
    "Mb/s": "a unit",
    "hwdetect.toml": "the reader writes it",
}


@cache
def repository_paths():
    return [f"/{path.relative_to(ROOT).as_posix()}" for name in FOLDERS for path in (ROOT / name).rglob("*")]


def exists(path):
    """A path may be given from any folder, as `models/ssa.py` is from the package's."""
    ending = "/" + path.rstrip("/")
    return (ROOT / path).exists() or any(known.endswith(ending) for known in repository_paths())


def looks_like_a_path(span):
    is_relative = re.fullmatch(r"\.?[A-Za-z_][\w./-]*", span)
    return bool(is_relative) and ("/" in span or span.endswith((".py", ".md", ".toml", ".yml", ".sql")))


def data_paths():
    """Those in the table of data sets, which lie outside the repository."""
    rows = DOCUMENTS["datasets/README.md"].rows
    return {span for row in rows for span in re.findall("`(.+?)`", " ".join(row)) if "/" in span}


@pytest.mark.parametrize(
    ("heading", "anchor"),
    [("Adhani et al.", "adhani-et-al"), ("Kinds against DARPA's labels", "kinds-against-darpas-labels")],
)
def test_anchors_follow_githubs_rule(heading, anchor):
    assert anchor_of(heading) == anchor


@each_document
def test_every_link_leads_to_a_file_and_a_heading(document):
    by_path = {one.path: one for one in DOCUMENTS.values()}
    broken = []
    for link in document.links:
        address = urlsplit(link)
        if address.scheme:
            continue
        target = (document.path.parent / unquote(address.path)).resolve() if address.path else document.path
        anchors = by_path[target].anchors if target in by_path else ()
        if not target.exists() or (address.fragment and unquote(address.fragment) not in anchors):
            broken.append(link)
    assert broken == []


def test_the_readme_links_to_every_document():
    assert set(DOCUMENTS) - set(DOCUMENTS["README.md"].links) == {"README.md"}


@each_document
def test_every_path_in_backticks_exists(document):
    elsewhere = OTHER_PATHS.keys() | (data_paths() if document.name == "datasets/README.md" else set())
    paths = {span for span in document.spans if looks_like_a_path(span)} - elsewhere
    assert sorted(path for path in paths if not exists(path)) == []


def test_the_table_of_data_sets_is_true(data):
    assert len(data_paths()) > 10
    assert [path for path in data_paths() if not (data / path).exists()] == []


@each_document
def test_every_module_and_target_of_make_exists(document):
    code = "\n".join([*document.spans, *(example.text for example in document.examples)])
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.M)
    assert [target for target in re.findall(r"^make (\w+)", code, re.M) if target not in targets] == []
    assert [module for module in re.findall(r"python3? -m ([\w.]+)", code) if not find_spec(module)] == []
