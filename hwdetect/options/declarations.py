"""How an option is declared, and what the front ends can learn of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from functools import cache
from types import UnionType
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypedDict, TypeVar, Union, Unpack, get_args, get_origin

from hwdetect.errors import UsageError

T = TypeVar("T")
GENERAL = "General"  # the last heading


class Option(NamedTuple):
    """`keyword` is its name in Python and in the file, and `field` its name in its group."""

    field: str
    keyword: str
    kind: type  # of one value: bool, int, float or str
    default: Any
    help: str
    metavar: str | None
    heading: str  # under which `--help` lists it
    choices: Sequence[str] = ()
    gather: Callable[[Sequence[str]], Any] | None = None  # makes the field of an option that may be repeated
    required: bool = False

    @property
    def flag(self) -> str:
        return ("-" if len(self.keyword) == 1 else "--") + self.keyword.replace("_", "-")


class _Facts(TypedDict, total=False):
    keyword: str  # by default the field's name
    heading: str  # by default the group's
    required: bool


def option(default: T, help: str, metavar: str | None = None, **facts: Unpack[_Facts]) -> T:
    """A field of a group that users can set. Its type, or its choices, come from its annotation."""
    return field(default=default, metadata={"help": help, "metavar": metavar, **facts})


def repeated(gather: Callable[[Sequence[str]], T], help: str, metavar: str, **facts: Unpack[_Facts]) -> T:
    """A field that `gather` makes of all the values that an option was given."""
    metadata = {"help": help, "metavar": metavar, "gather": gather, **facts}
    return field(default_factory=lambda: gather(()), metadata=metadata)


def _declared(one: Field[Any], heading: str) -> Option:
    kinds = get_args(one.type) if get_origin(one.type) in (Union, UnionType) else (one.type,)
    choices = get_args(kinds[0]) if get_origin(kinds[0]) is Literal else ()
    kind = next((kind for kind in (str, bool, float, int) if kind in kinds), str)
    default = () if "gather" in one.metadata else one.default
    facts: dict[str, Any] = {"keyword": one.name, "heading": heading, **one.metadata}
    return Option(field=one.name, kind=kind, default=default, choices=choices, **facts)


@dataclass(frozen=True)
class Group:
    """Options that travel together. Making one checks its values."""

    HEADING: ClassVar[str] = GENERAL

    @classmethod
    @cache
    def options(cls) -> tuple[Option, ...]:
        return tuple(_declared(one, cls.HEADING) for one in fields(cls) if one.metadata)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """The group for values by keyword. Those that are absent take their defaults."""
        return cls(**cls.fields_of(given))

    @classmethod
    def fields_of(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those of some values by keyword that belong to this group, by field."""
        found = {}
        for one in cls.options():
            if (value := given.get(one.keyword)) is None:
                continue
            found[one.field] = one.gather([value] if isinstance(value, str) else value) if one.gather else value
        return found

    def as_dict(self) -> dict[str, Any]:
        """Its options' values, by field."""
        return {one.field: getattr(self, one.field) for one in self.options()}

    def __post_init__(self) -> None:
        for one in self.options():
            value = getattr(self, one.field)
            if one.choices and value is not None and value not in one.choices:
                raise UsageError(f"{one.flag}: '{value}' is not one of {', '.join(one.choices)}.")
        self.check()

    def check(self) -> None:
        """Raise a UsageError for values that cannot be used."""


@dataclass(frozen=True)
class Overridable(Group):
    """A group that the configuration file may set apart for a service or a network."""

    overrides: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, kw_only=True)  # fields, by scope

    def within(self, scopes: Sequence[str]) -> Self:
        """The group as it holds in some scopes, of which later ones win."""
        if not self.overrides:
            return self
        changed = {name: value for scope in scopes for name, value in self.overrides.get(scope, {}).items()}
        return replace(self, overrides={}, **changed)


def seconds_in(duration: object, flag: str) -> int:
    """The seconds of an option's duration, or 0 if it is not given."""
    from hwdetect.clock import parse_duration

    return 0 if duration is None else parse_duration(str(duration), flag)
