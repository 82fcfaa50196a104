"""How an option is declared, and what the front ends can learn of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from functools import cache
from types import UnionType
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, get_args

from hwdetect.options.choices import check_choice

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
    choices: Sequence[str]
    gather: Callable[[Sequence[str]], Any] | None  # makes the field of an option that may be repeated
    required: bool
    heading: str  # under which `--help` lists it

    @property
    def flag(self) -> str:
        """Its name on the command line."""
        return ("-" if len(self.keyword) == 1 else "--") + self.keyword.replace("_", "-")


def option(
    default: T,
    help: str,
    metavar: str | None = None,
    *,
    keyword: str | None = None,
    choices: Sequence[str] = (),
    required: bool = False,
    heading: str | None = None,
) -> T:
    """A field of a group that users can set. Its type comes from its annotation, and its heading from its group."""
    facts = {"help": help, "metavar": metavar, "keyword": keyword, "choices": choices, "required": required}
    return field(default=default, metadata=facts | {"heading": heading})


def repeated(
    gather: Callable[[Sequence[str]], T], help: str, metavar: str, *, keyword: str, heading: str | None = None
) -> T:
    """A field that `gather` makes of all the values that an option was given."""
    facts = {"help": help, "metavar": metavar, "keyword": keyword, "gather": gather, "heading": heading}
    return field(default_factory=lambda: gather(()), metadata=facts)


def _declared(one: Field[Any], heading: str) -> Option:
    facts = one.metadata
    gather = facts.get("gather")
    kinds = get_args(one.type) if isinstance(one.type, UnionType) else (one.type,)
    return Option(
        field=one.name,
        keyword=facts["keyword"] or one.name,
        kind=next((kind for kind in (str, bool, float, int) if kind in kinds), str),
        default=() if gather else one.default,
        help=facts["help"],
        metavar=facts["metavar"],
        choices=facts.get("choices", ()),
        gather=gather,
        required=facts.get("required", False),
        heading=facts["heading"] or heading,
    )


@dataclass(frozen=True)
class Group:
    """Options that travel together. Making one checks its values."""

    HEADING: ClassVar[str] = GENERAL

    @classmethod
    @cache
    def options(cls) -> tuple[Option, ...]:
        """Its options, in order."""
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
            if one.choices:
                check_choice(one.flag, getattr(self, one.field), one.choices)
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


def check_duration(text: str | None, flag: str) -> None:
    """Refuse text that is given and is no duration."""
    from hwdetect.clock import parse_duration

    if text is not None:
        parse_duration(text, flag)
