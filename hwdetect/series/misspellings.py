"""Telling a misspelt service from one that has not been seen yet."""

import difflib
from collections.abc import Collection, Iterable

from hwdetect.counts.tables import ALL, DIRECTIONS, is_part
from hwdetect.errors import log
from hwdetect.readers.services import BUILT_IN, plain_name
from hwdetect.store import Store


def meant(spelling: str, names: Collection[str]) -> str | None:
    """The name that is spelled so, in any case or as a list would spell it."""
    if spelling in names:
        return spelling
    folded = {name.lower(): name for name in names}
    return folded.get(spelling.lower()) or folded.get(plain_name(spelling))


def hint(spelling: str, names: Iterable[str]) -> str:
    """A sentence that offers the nearest name, if any is near."""
    folded = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(spelling.lower(), folded, n=1, cutoff=0.5)
    return f"Did you mean '{folded[nearest[0]]}'? " if nearest else ""


def _networks(store: Store) -> list[str]:
    return [name for name, prefixes in store.setting("networks", {}).items() if prefixes]


def possible_names(store: Store, held: Iterable[str]) -> list[str]:
    """Those that a store holds, and then those that traffic could bring to it, but for the parts of networks."""
    sides = (network + side for network in _networks(store) for side in DIRECTIONS)
    return list(dict.fromkeys([*held, ALL, *BUILT_IN, *store.setting("ports", {}).values(), *sides]))


def warn_of_idle_tables(scopes: Iterable[str], store: Store, held: Collection[str]) -> None:
    """Say which tables of the configuration file, such as `service.ftp`, can bear on no series."""
    for scope in scopes:
        kind, _, name = scope.partition(".")
        if kind == "service":
            names = possible_names(store, held)
        else:
            names = [*_networks(store), *(one.rpartition(":")[0] for one in held if one.endswith(DIRECTIONS))]
        if name not in map(str.lower, names) and not is_part(name):
            problem = f"[{scope}] in the configuration file does nothing: the store has no {kind} '{name}'."
            log.warning("%s", f"{problem} {hint(name, names)}".rstrip())
