"""Turning the declared options into click's, and click's values into `Options`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click
from click.core import ParameterSource

from hwdetect.commands._help import HeadedCommand, HeadedOption
from hwdetect.commands._messages import quiet_option, quieten
from hwdetect.errors import HwdetectError
from hwdetect.options.commands import options_of
from hwdetect.options.configuration import COMMAND_LINE_ONLY, EVERYWHERE, QUIET
from hwdetect.options.declarations import Option
from hwdetect.options.precedence import options_from, resolve, settings_of

Function = Callable[..., Any]
_SHORT_FLAGS = {"output": ["-o"], "jobs": ["-j"]}


def _complete_service(context: click.Context, parameter: click.Parameter, begun: str) -> list[str]:
    from hwdetect.series.catalog import open_catalog

    try:
        with open_catalog(resolve("services", {"store": context.params.get("store")})) as catalog:
            return [name for name in catalog.services if name.startswith(begun) and name.isprintable()]
    except HwdetectError:
        return []


def click_option(one: Option) -> Callable[[Function], Function]:
    """The decorator for one option."""
    settings: dict[str, Any] = {"cls": HeadedOption, "heading": one.heading, "help": one.help}
    if one.kind is bool:
        opposite = "" if one.keyword in COMMAND_LINE_ONLY else f"/--no-{one.flag.removeprefix('--')}"
        return click.option(one.flag + opposite, is_flag=True, default=one.default, **settings)
    if one.required:
        settings["help"] += "  [required]"
    if one.choices:
        settings["type"] = click.Choice(one.choices, case_sensitive=False)
    else:
        settings["type"] = click.Path(readable=False) if one.metavar == "FILE" else one.kind
    return click.option(
        *_SHORT_FLAGS.get(one.keyword, []),
        one.flag,
        default=one.default or None,
        show_default=True,
        multiple=bool(one.gather),
        metavar=one.metavar,
        shell_complete=_complete_service if one.keyword == "service" else None,
        **settings,
    )


def given_values(context: click.Context, command: str) -> dict[str, Any]:
    """The values of a command's options that stood on the command line."""
    typed = [name for name in options_of(command) if context.get_parameter_source(name) == ParameterSource.COMMANDLINE]
    return {name: context.params[name] for name in typed} | {QUIET.keyword: context.meta.get(QUIET.keyword)}


def command_of(command: str, **settings: Any) -> Callable[[Function], click.Command]:
    """Make a function the command of that name. It gets the command's `options`, beside its own arguments."""
    declared = options_of(command)

    def apply(function: Function) -> click.Command:
        @wraps(function)
        def run(**values: Any) -> Any:
            own = {name: value for name, value in values.items() if name not in declared}
            scopes = settings_of(command, given_values(click.get_current_context(), command))
            quiet = scopes[EVERYWHERE].get(QUIET.keyword)
            if quiet and quiet.value:
                quieten()
            return function(options=options_from(command, scopes), **own)

        decorated: Function = quiet_option(run)
        for one in reversed(declared.values()):
            decorated = click_option(one)(decorated)
        return click.command(command, cls=HeadedCommand, **settings)(decorated)

    return apply
