"""`hwdetect settings`."""

from collections.abc import Mapping
from typing import Any

import click

from hwdetect.analysis import Row
from hwdetect.commands._options import click_options, given_values
from hwdetect.commands._output import results
from hwdetect.options.choices import TableFormat
from hwdetect.options.commands import GROUPS, Options
from hwdetect.options.configuration import EVERYWHERE, Setting, keys_of
from hwdetect.options.general import Place
from hwdetect.options.ingest import ReadOptions
from hwdetect.options.precedence import resolve, settings_of
from hwdetect.options.results import Destination
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table

_SHOWN = [name for name in GROUPS if name not in ("list", "add", "remove")]


@click.command("settings", context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[COMMAND] [ITS OPTIONS]")
@click.option("--format", type=click.Choice(Destination.options()[0].choices), help="By default table.")
def command(arguments: tuple[str, ...], format: TableFormat | None) -> None:
    """Show the settings in force, and where each came from.

    They are those of `watch`, unless another command is named.

    \b
    Example:
      hwdetect settings
      hwdetect settings report -k 8 --config /etc/hwdetect.toml
    """
    name, *rest = arguments if arguments and arguments[0] in _SHOWN else ("watch", *arguments)
    with results(Options(Destination(format))) as out:
        out.table(_settings(name, _given(name, rest)))


def _given(command: str, arguments: list[str]) -> dict[str, Any]:
    """What some arguments would set for a command."""
    parser = click.Command(command, params=click_options(command))
    return given_values(parser.make_context(f"hwdetect settings {command}", arguments), command)


def _settings(command: str, given: Mapping[str, Any]) -> Table:
    """A row for each of a command's options, for each override, and for what the store remembers."""

    declared = keys_of(command)
    needed = {keyword: "1" for keyword, one in declared.items() if one.required}
    place = resolve(command, needed | dict(given))[Place]
    scopes = settings_of(command, given)
    defaults = {keyword: Setting(one.default, "default") for keyword, one in declared.items()}
    if "store" in defaults:
        defaults["store"] = Setting(place.path, "default")
    rows = [_row(*entry) for entry in (defaults | scopes.pop(EVERYWHERE)).items()]
    rows += [_row(f"{scope}.{keyword}", setting) for scope, own in scopes.items() for keyword, setting in own.items()]
    return layouts.SETTINGS.of_rows(rows + (_remembered(place) if {"port", "store"} <= declared.keys() else []))


def _remembered(place: Place) -> list[Row]:
    from hwdetect.ingestion.run import REMEMBERED
    from hwdetect.store import open_store

    if not place.path.exists():
        return []
    kept = [one for one in ReadOptions.options() if one.field in REMEMBERED]
    with open_store(place.path, create=True) as store, store.reading():
        known = [(one.keyword, *entry) for one in kept for entry in store.setting(one.field, {}).items()]
    return [
        _row(keyword, Setting(f"{name}={value if isinstance(value, str) else ','.join(map(str, value))}", "the store"))
        for keyword, name, value in known
    ]


def _row(name: str, setting: Setting) -> Row:
    return {"setting": name, "value": _shown(name, setting.value), "origin": setting.origin}


def _shown(keyword: str, value: Any) -> str:
    """Addresses and commands may hold tokens, so only their beginnings are shown."""
    from hwdetect.watch.notifying.base import shown_url

    if isinstance(value, list | tuple):
        return " ".join(_shown(keyword, item) for item in value)
    if keyword == "notify":
        return shown_url(value)
    if keyword == "exec":
        return value.split()[0].partition("=")[0] + " ..." if value.strip() else ""  # as in `TOKEN=... command`
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)
