"""From what the caller gave, the environment and the configuration file, in that order, to a command's options."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hwdetect.errors import UsageError
from hwdetect.files import is_private
from hwdetect.options.commands import GROUPS, Options, options_of
from hwdetect.options.configuration import EVERYWHERE, OVERRIDABLE, Configuration, Setting
from hwdetect.options.declaring import Group, Overridable
from hwdetect.options.general import Place

GIVEN = "the command line"
SECRET = ("notify", "exec")  # these may hold tokens, and act on the user's behalf
_FILE = "hwdetect.toml"
Settings = dict[str, Setting]


def _configuration(command: str, given: Mapping[str, Any]) -> Configuration | None:
    """The demo is the same everywhere, unless it is handed a file."""
    if named := given.get("config"):
        return Configuration(Path(named))
    if command == "demo":
        return None
    if named := os.environ.get("HWDETECT_CONFIG"):
        return Configuration(Path(named))
    beside = Place(given.get("store")).path.parent / _FILE
    return Configuration(beside) if os.path.exists(beside) else None


def settings_of(command: str, given: Mapping[str, Any]) -> dict[str, Settings]:
    """All that is set for a command, by scope: EVERYWHERE, or a service or network."""
    declared = options_of(command)
    ours = {keyword: Setting(value, GIVEN) for keyword, value in given.items() if value is not None}
    if "store" in declared and "store" not in ours and (store := os.environ.get("HWDETECT_STORE")):
        ours["store"] = Setting(store, "$HWDETECT_STORE")
    if not (file := _configuration(command, given)):
        return {EVERYWHERE: ours}
    scopes = {scope: settings for scope, settings in file.scopes.items() if "." in scope}
    scopes[EVERYWHERE] = file.scopes[EVERYWHERE] | file.scopes.get("watch" if command == "notify" else command, {})
    scopes = {
        scope: {keyword: one for keyword, one in settings.items() if keyword in declared and keyword not in ours}
        for scope, settings in scopes.items()
    }
    if scopes[EVERYWHERE].keys() & SECRET and not is_private(file.path):
        raise UsageError(
            f"Other users can change {file.path}, so its notify and exec are not trusted. "
            "Run `chmod go-w` on it and its folder."
        )
    return scopes | {EVERYWHERE: scopes[EVERYWHERE] | ours}


def _values(settings: Settings) -> dict[str, Any]:
    return {keyword: setting.value for keyword, setting in settings.items()}


def _group(kind: type[Group], settings: Settings) -> Group:
    """A value of the file that cannot be used is told of with its line."""
    try:
        return kind.of(_values(settings))
    except UsageError as error:
        for keyword, setting in settings.items():
            others = {name: value for name, value in _values(settings).items() if name != keyword}
            if setting.origin != GIVEN and _is_sound(kind, others):
                raise UsageError(f"{setting.origin}: {error}") from None
        raise


def _is_sound(kind: type[Group], values: Mapping[str, Any]) -> bool:
    try:
        kind.of(values)
    except UsageError:
        return False
    return True


def resolve(command: str, given: Mapping[str, Any]) -> Options:
    """A command's checked options, from values by keyword. None stands for a value that is not given."""
    scopes = settings_of(command, given)
    settings = scopes.pop(EVERYWHERE)
    for one in options_of(command).values():
        if one.required and one.keyword not in settings:
            raise UsageError(f"{command} needs {one.flag}.")
    groups = []
    for kind in GROUPS[command]:
        group = _group(kind, settings)
        if kind in OVERRIDABLE and isinstance(group, Overridable):
            for own in scopes.values():
                _group(kind, settings | own)
            overrides = {scope: fields for scope, own in scopes.items() if (fields := kind.fields_of(_values(own)))}
            group = replace(group, overrides=overrides)
        groups.append(group)
    return Options(*groups, given=(keyword for keyword, setting in settings.items() if setting.origin == GIVEN))
