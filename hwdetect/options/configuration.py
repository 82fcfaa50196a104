"""Reading hwdetect.toml.

Its keys are the options' names. At the top they serve every command that has them; in a table such as `[watch]`, that
command; and in `[service.NAME]` or `[network.NAME]`, the options of judging and fitting serve those series.
"""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hwdetect.errors import UsageError
from hwdetect.options.commands import GROUPS, options_of
from hwdetect.options.declaring import Option
from hwdetect.options.fitting import FitOptions
from hwdetect.options.judging import Rule

EVERYWHERE = ""  # the scope of the keys at the top
OVERRIDABLE = Rule, FitOptions
_SCOPES = ("service", "network")
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}
_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
Keys = tuple[str, ...]


class Setting(NamedTuple):
    """A value, and where it came from."""

    value: Any
    origin: str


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
            for length in range(len(keys)):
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
        self._options = {keyword: one for name in GROUPS for keyword, one in options_of(name).items()}
        del self._options["config"]
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise UsageError(f'{path}: {error}. Text needs quotes, as in interval = "5m".') from None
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
        elif is_table and key in GROUPS:
            own = {keyword: one for keyword, one in options_of(key).items() if keyword != "config"}
            for inner, item in value.items():
                self._set(key, (key, inner), item, own)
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
                listed = ",".join(map(str, value)) if isinstance(value, list) else value
                self._set(EVERYWHERE, (kind, name, key), f"{name}={listed}", {key: self._options[defining[key]]})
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
        if one.gather:
            pairs = [f"{name}={item}" for name, item in value.items()] if isinstance(value, dict) else value
            items = [self._checked(one, item, origin) for item in (pairs if isinstance(pairs, list) else [pairs])]
            value = [*settings.get(one.keyword, Setting([], "")).value, *items]
        else:
            value = self._checked(one, value, origin)
        settings[one.keyword] = Setting(value, origin)

    def _checked(self, one: Option, value: Any, origin: str) -> Any:
        """A number or a date may stand for text. A file's name is taken from this file's folder."""
        fits = {bool: (bool,), int: (int,), float: (int, float)}.get(one.kind)
        if type(value) not in fits if fits else isinstance(value, bool | list | dict):
            raise UsageError(f"{origin}: {one.keyword} takes {_KIND_NAMES[one.kind]}.")
        if one.metavar == "FILE" and value != "-":
            return str(self.path.parent / Path(str(value)).expanduser())
        return one.kind(value)
