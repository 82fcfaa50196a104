"""The settings in force, and where each came from."""

from collections.abc import Mapping
from typing import Any

from hwdetect.ingestion.run import REMEMBERED
from hwdetect.options.configuration import EVERYWHERE, Setting, keys_of
from hwdetect.options.general import Place
from hwdetect.options.ingest import ReadOptions
from hwdetect.options.precedence import resolve, settings_of
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Row, Table
from hwdetect.store import open_store
from hwdetect.watch.notifying.base import shown_url


def _shown(keyword: str, value: Any) -> str:
    """Addresses and commands may hold tokens, so only their beginnings are shown."""
    if isinstance(value, list | tuple):
        return " ".join(_shown(keyword, item) for item in value)
    if keyword == "notify":
        return shown_url(value)
    if keyword == "exec":
        return value.split()[0] + " ..." if value.strip() else ""
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _row(name: str, setting: Setting) -> Row:
    return {"setting": name, "value": _shown(name, setting.value), "origin": setting.origin}


def _remembered(place: Place) -> list[Row]:
    if not place.path.exists():
        return []
    kept = [one for one in ReadOptions.options() if one.field in REMEMBERED]
    with open_store(place.path, create=True) as store, store.reading():
        known = [(one.keyword, *entry) for one in kept for entry in store.setting(one.field, {}).items()]
    return [
        _row(keyword, Setting(f"{name}={value if isinstance(value, str) else ','.join(map(str, value))}", "the store"))
        for keyword, name, value in known
    ]


def settings(command: str, given: Mapping[str, Any]) -> Table:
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
