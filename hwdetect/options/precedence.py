"""From what the caller gave, the environment and the configuration file, in that order, to a command's options."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hwdetect.errors import UsageError
from hwdetect.files import is_private
from hwdetect.options.commands import GROUPS, Options, options_of
from hwdetect.options.configuration import BY_NAME, EVERYWHERE, Configuration, Setting, keys_of
from hwdetect.options.declarations import Group, Overridable
from hwdetect.options.general import Place
from hwdetect.options.rule import FILTERS, Rule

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


def _from_watch(command: str, file: Configuration) -> Settings:
    """What another command takes from [watch]: `notify` tries its receivers, and `prune` judges as it does."""
    table = file.scopes.get("watch", {})
    if command == "prune":
        judging = [one.keyword for one in Rule.options() if one.keyword not in FILTERS]
        return {keyword: setting for keyword, setting in table.items() if keyword in judging}
    return table if command == "notify" else {}


def _name(pair: str) -> str:
    return pair.partition("=")[0].lower()


def _by_name(lower: Setting, upper: Setting) -> Setting:
    """The upper one's NAME=VALUE pairs, and the lower one's for other names."""
    pairs = [upper.value] if isinstance(upper.value, str) else list(upper.value)
    names = {_name(pair) for pair in pairs}
    others = [pair for pair in lower.value if _name(pair) not in names]
    return Setting([*others, *pairs], f"{upper.origin} and {lower.origin}") if others else upper


def _layered(*layers: Settings) -> Settings:
    """Later layers win. For ports, networks and splits they do so name by name."""
    settings: Settings = {}
    for layer in layers:
        for keyword, setting in layer.items():
            is_shared = keyword in BY_NAME and keyword in settings
            settings[keyword] = _by_name(settings[keyword], setting) if is_shared else setting
    return settings


def settings_of(command: str, given: Mapping[str, Any]) -> dict[str, Settings]:
    """All that is set for a command, by scope: EVERYWHERE, or a service or network."""
    declared = keys_of(command)
    ours = {keyword: Setting(value, GIVEN) for keyword, value in given.items() if value is not None}
    if "store" in declared and "store" not in ours and (store := os.environ.get("HWDETECT_STORE")):
        ours["store"] = Setting(store, "$HWDETECT_STORE")
    if not (file := _configuration(command, given)):
        return {EVERYWHERE: ours}
    overrides = {
        scope: {keyword: one for keyword, one in settings.items() if keyword in declared and keyword not in ours}
        for scope, settings in file.scopes.items()
        if "." in scope
    }
    written = _layered(file.scopes[EVERYWHERE], _from_watch(command, file), file.scopes.get(command, {}))
    written = {keyword: one for keyword, one in written.items() if keyword in declared}
    if (written.keys() - ours.keys()) & set(SECRET) and not is_private(file.path):
        raise UsageError(
            f"Other users can change {file.path}, so its notify and exec are not trusted. "
            "Run `chmod go-w` on it and its folder."
        )
    return overrides | {EVERYWHERE: _layered(written, ours)}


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
    return options_from(command, settings_of(command, given))


def options_from(command: str, by_scope: Mapping[str, Settings]) -> Options:
    """A command's checked options, from what `settings_of` gives."""
    scopes = dict(by_scope)
    settings = scopes.pop(EVERYWHERE)
    for one in options_of(command).values():
        if one.required and one.keyword not in settings:
            raise UsageError(f"{command} needs {one.flag}.")
    groups = []
    for kind in GROUPS[command]:
        group = _group(kind, settings)
        if isinstance(group, Overridable):
            for own in scopes.values():
                _group(kind, settings | own)
            overrides = {scope: fields for scope, own in scopes.items() if (fields := kind.fields_of(_values(own)))}
            group = replace(group, overrides=overrides)
        groups.append(group)
    return Options(*groups, given=(keyword for keyword, setting in settings.items() if setting.origin == GIVEN))
