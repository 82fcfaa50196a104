"""Turning the declared options into click's, and click's values into `Options`."""

import logging
from functools import cache
from typing import Any

import click
from click.core import ParameterSource

from hwdetect.errors import HwdetectError, log
from hwdetect.options.commands import USUAL, options_of
from hwdetect.options.configuration import COMMAND_LINE_ONLY, EVERYWHERE, QUIET
from hwdetect.options.declarations import GENERAL, Option
from hwdetect.options.precedence import options_from, resolve, settings_of

_SHORT_FLAGS = {"output": ["-o"], "jobs": ["-j"], "quiet": ["-q"]}
_USUAL = "Usual options"


def _complete_service(context: click.Context, parameter: click.Parameter, begun: str) -> list[str]:
    from hwdetect.series.catalog import open_catalog

    try:
        with open_catalog(resolve("services", {"store": context.params.get("store")})) as catalog:
            return [name for name in catalog.services if name.startswith(begun) and name.isprintable()]
    except HwdetectError:
        return []


class _Option(click.Option):
    """One that knows its heading in `--help`."""

    def __init__(self, one: Option, **settings: Any) -> None:
        flags = [*_SHORT_FLAGS.get(one.keyword, []), one.flag]
        if one.kind is bool and one.keyword not in COMMAND_LINE_ONLY:
            flags[-1] += f"/--no-{one.flag.removeprefix('--')}"
        super().__init__(flags, help=one.help + ("  [required]" if one.required else ""), **settings)
        self.heading = one.heading


def _click_option(one: Option) -> _Option:
    if one.kind is bool:
        return _Option(one, is_flag=True, default=one.default)
    kind: Any = click.Path(readable=False) if one.metavar == "FILE" else one.kind
    return _Option(
        one,
        type=click.Choice(one.choices, case_sensitive=False) if one.choices else kind,
        default=one.default or None,
        show_default=True,
        multiple=bool(one.gather),
        metavar=one.metavar,
        shell_complete=_complete_service if one.keyword == "service" else None,
    )


def _note_quiet(context: click.Context, parameter: click.Parameter, quiet: bool | None) -> None:
    """The flag may stand before the command's name or after it, and `meta` is common to both."""
    if quiet is not None:
        context.meta[QUIET.keyword] = quiet


QUIET_OPTION = _Option(QUIET, default=None, expose_value=False, callback=_note_quiet)


@cache
def click_options(command: str) -> list[click.Parameter]:
    return [*map(_click_option, options_of(command).values()), QUIET_OPTION]


def given_values(context: click.Context, command: str) -> dict[str, Any]:
    """The values of a command's options that stood on the command line."""
    typed = [name for name in options_of(command) if context.get_parameter_source(name) == ParameterSource.COMMANDLINE]
    return {name: context.params[name] for name in typed} | {QUIET.keyword: context.meta.get(QUIET.keyword)}


class Command(click.Command):
    """A command with the options that `options/commands.py` lists under its name.

    Its function gets them as `options`, beside its own arguments. They are made only for the command that is run.
    """

    name: str

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*click_options(self.name), *super().get_params(ctx)]

    def invoke(self, ctx: click.Context) -> Any:
        scopes = settings_of(self.name, given_values(ctx, self.name))
        quiet = scopes[EVERYWHERE].get(QUIET.keyword)
        if quiet and quiet.value:
            log.setLevel(logging.WARNING)
        own = {one.name: ctx.params[one.name] for one in self.params if one.name}
        assert self.callback
        return ctx.invoke(self.callback, options=options_from(self.name, scopes), **own)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """The usual options come first, and the general ones last. Those that a command declares itself are usual."""
        options = {one.name: one for one in self.get_params(ctx) if isinstance(one, click.Option)}
        sections = {_USUAL: [options.pop(name) for name in USUAL.get(self.name, "").split()]}
        for one in options.values():
            heading = GENERAL if one is self.get_help_option(ctx) else getattr(one, "heading", _USUAL)
            sections.setdefault(heading, []).append(one)
        for heading in sorted(sections, key=lambda heading: heading == GENERAL):
            if rows := [row for one in sections[heading] if (row := one.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(rows)
