"""The source is laid out as docs/architecture.md says."""

import ast
import re
from pathlib import Path

import pytest

from hwdetect.cli import COMMANDS

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "hwdetect"
OUR_OWN = re.compile(r"hwdetect\.(\w+)")


def rows():
    """Those of the table of packages: the names in the first cell, and the libraries in the last."""
    text = (ROOT / "docs" / "architecture.md").read_text().partition("| In `hwdetect/` |")[2].partition("\n\n")[0]
    cells = [line.strip("|").split("|") for line in text.splitlines()[2:]]
    return [(re.findall(r"`(\w+)", row[0]), re.findall(r"\w+", row[-1])) for row in cells]


def imports_of(name):
    for path in [*SOURCE.glob(f"{name}/**/*.py"), *SOURCE.glob(f"{name}.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


NAMES = [name for names, _ in rows() for name in names]


def test_the_table_lists_every_package_and_module():
    found = [path.parent.name for path in SOURCE.glob("*/__init__.py")] + [p.stem for p in SOURCE.glob("[a-z]*.py")]
    assert sorted(NAMES) == sorted(found)


@pytest.mark.parametrize("name", NAMES)
def test_imports_flow_one_way(name):
    used = {found[1] for module in imports_of(name) if (found := OUR_OWN.match(module))}
    assert not used & set(NAMES[NAMES.index(name) + 1 :])


def test_a_library_is_imported_only_where_the_table_says():
    owners = {}
    for names, libraries in rows():
        for library in libraries:
            owners.setdefault(library, set()).update(names)
    assert "numba" in owners
    for library, allowed in owners.items():
        users = {name for name in NAMES if any(module.split(".")[0] == library for module in imports_of(name))}
        assert users and users <= allowed, library


def test_each_command_has_a_module_of_its_name_and_no_other_is_there():
    assert sorted(path.stem for path in SOURCE.glob("commands/[a-z]*.py")) == sorted(COMMANDS)


def test_the_folders_of_tests_mirror_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert {str(folder) for folder in folders if not (SOURCE / folder).is_dir()} == {"docs", "published"}
