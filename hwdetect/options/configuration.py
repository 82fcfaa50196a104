"""Reading hwdetect.toml.

Its keys are the options' names. At the top they serve every command that has them; in a table such as `[watch]`, that
command; and in `[service.NAME]` or `[network.NAME]`, the options of judging and fitting serve those series.
"""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hwdetect import limits
from hwdetect.errors import UsageError
from hwdetect.options.commands import GROUPS, options_of
from hwdetect.options.declarations import Option
from hwdetect.options.fit import FitOptions
from hwdetect.options.general import Verbosity
from hwdetect.options.rule import Rule

EVERYWHERE = ""  # the scope of the keys at the top
OVERRIDABLE = Rule, FitOptions
BY_NAME = ("port", "network", "split")  # the options whose values look like NAME=VALUE
COMMAND_LINE_ONLY = ("config", "move_waiting", "drop_waiting")
QUIET = Verbosity.options()[0]  # it is the command line that obeys it, and no command
_SCOPES = ("service", "network")
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}
_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
Keys = tuple[str, ...]


class Setting(NamedTuple):
    """A value, and where it came from."""

    value: Any
    origin: str


def keys_of(command: str) -> dict[str, Option]:
    """The options that the file may set for a command, by keyword."""
    options = options_of(command) | {QUIET.keyword: QUIET}
    return {keyword: one for keyword, one in options.items() if keyword not in COMMAND_LINE_ONLY}


def _joined(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list) else value


def _fits(kind: type, value: Any) -> bool:
    """A whole number may stand for a number, and a number or a date for text."""
    if kind is str:
        return not isinstance(value, bool | list | dict)
    return type(value) is kind or (kind is float and type(value) is int)


def _depth(document: dict[str, Any]) -> int:
    level: list[Any] = [document]
    depth = 0
    while nested := [one for one in level if isinstance(one, dict | list)]:
        level = [inner for one in nested for inner in (one.values() if isinstance(one, dict) else one)]
        depth += 1
    return depth


def _too_deep(path: Path) -> UsageError:
    return UsageError(f"{path} is nested beyond the limit of {limits.TOML_DEPTH} levels. No setting needs more than 4.")


def _lines(text: str) -> dict[Keys, int]:
    """The first line on which each key and table stands. tomllib does not say."""
    found: dict[Keys, int] = {}
    table: Keys = ()
    for number, line in enumerate(text.split("\n"), 1):
        if named := re.match(rf"\s*(\[*)\s*({_KEY}(?:\s*\.\s*{_KEY})*)\s*[=\]]", line):
            keys = tuple(key.strip("\"'") for key in re.findall(_KEY, named[2]))
            if named[1]:
                table = keys
            else:
                keys = (*table, *keys)
            for length in range(min(len(keys), limits.TOML_DEPTH)):
                found.setdefault(keys[: length + 1], number)
    return found


def _text_of(path: Path) -> str:
    try:
        content = path.read_bytes()
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}. Check the path of the configuration file.") from None
    except UnicodeDecodeError:
        raise UsageError(f"{path}: it is not UTF-8. Save it as that.") from None


class Configuration:
    """A file's settings, by scope and keyword. A scope is EVERYWHERE, a command, or one such as `service.ftp`."""

    def __init__(self, path: Path) -> None:
        import tomllib

        self.path = path
        self.scopes: dict[str, dict[str, Setting]] = {EVERYWHERE: {}}
        text = _text_of(path)
        self._lines = _lines(text)
        self._options = {keyword: one for name in GROUPS for keyword, one in keys_of(name).items()}
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise UsageError(f'{path}: {error}. Text needs quotes, as in interval = "5m".') from None
        except RecursionError:
            raise _too_deep(path) from None
        if _depth(document) > limits.TOML_DEPTH:
            raise _too_deep(path)
        for key, value in document.items():
            self._take(key, value)

    def _origin(self, keys: Keys) -> str:
        known = (self._lines[keys[:length]] for length in range(len(keys), 0, -1) if keys[:length] in self._lines)
        return f"{self.path}, line {next(known, 1)}"

    def _take(self, key: str, value: Any) -> None:
        is_table = isinstance(value, dict)
        if is_table and key in _SCOPES:
            for name, table in value.items():
                self._take_scope(key, name, table)
        elif is_table and key == "notify":
            raise UsageError(
                f"{self._origin((key,))}: there is no table [notify]. Its keys belong in [watch], which "
                '`hwdetect notify` reads too, as in notify = ["https://example.org/hook"].'
            )
        elif is_table and key in GROUPS:
            for inner, item in value.items():
                self._set(key, (key, inner), item, keys_of(key))
        else:
            self._set(EVERYWHERE, (key,), value, self._options, also=GROUPS if is_table else ())

    def _take_scope(self, kind: str, name: str, table: Any) -> None:
        """A network's table may also say what the network is."""
        if not isinstance(table, dict):
            if kind != "network":
                raise UsageError(f"{self._origin((kind, name))}: begin a service's table like [service.ftp].")
            table = {"prefixes": table}
        own = {one.keyword: one for group in OVERRIDABLE for one in group.options()}
        defining = {"prefixes": "network", "split": "split"} if kind == "network" else {}
        for key, value in table.items():
            if key in defining:
                pair = f"{name}={_joined(value)}"
                self._set(EVERYWHERE, (kind, name, key), pair, {key: self._options[defining[key]]})
            else:
                self._set(f"{kind}.{name.lower()}", (kind, name, key), value, own, also=defining)

    def _set(
        self, scope: str, keys: Keys, value: Any, options: Mapping[str, Option], also: Collection[str] = ()
    ) -> None:
        origin = self._origin(keys)
        key = keys[-1].replace("-", "_")
        if key not in options:
            from difflib import get_close_matches

            (nearest,) = get_close_matches(key, [*options, *also], n=1, cutoff=0)
            where = f" in [{scope}]" if scope else ""
            raise UsageError(f"{origin}: there is no key '{keys[-1]}'{where}. The nearest is '{nearest}'.")
        one = options[key]
        settings = self.scopes.setdefault(scope, {})
        if isinstance(value, dict):
            value = self._pairs(keys, value)
        if one.gather:
            items = [self._checked(one, item, origin) for item in (value if isinstance(value, list) else [value])]
            value = [*settings.get(one.keyword, Setting([], "")).value, *items]
        else:
            value = self._checked(one, value, origin)
        settings[one.keyword] = Setting(value, origin)

    def _pairs(self, keys: Keys, table: Mapping[str, Any]) -> list[str]:
        """A table such as [port] stands for NAME=VALUE pairs. No other option can be a table."""
        *outer, key = keys
        origin = self._origin(keys)
        inner = [name for name, value in table.items() if isinstance(value, dict)]
        if inner and key in _SCOPES:
            raise UsageError(f"{origin}: a {key}'s table serves every command. Begin it like [{key}.{inner[0]}].")
        if inner or key not in BY_NAME:
            where = f"in [{'.'.join(outer)}]" if outer else "above the first table, or in a command's"
            raise UsageError(f"{origin}: {key} is a key, and no table. Write {key} = ... {where}.")
        return [f"{name}={_joined(value)}" for name, value in table.items()]

    def _checked(self, one: Option, value: Any, origin: str) -> Any:
        """A file's name is taken from this file's folder."""
        if not _fits(one.kind, value):
            raise UsageError(f"{origin}: {one.keyword} takes {_KIND_NAMES[one.kind]}.")
        if one.metavar == "FILE" and value != "-":
            return str(self.path.parent / Path(str(value)).expanduser())
        return one.kind(value)
