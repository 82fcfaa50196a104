"""`--help`, with the options under headings."""

from typing import Any

import click

from hwdetect.options.commands import USUAL
from hwdetect.options.declarations import GENERAL

_USUAL = "Usual options"


class HeadedOption(click.Option):
    """One that knows its heading."""

    def __init__(self, *names: Any, heading: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.heading = heading


class HeadedCommand(click.Command):
    """The usual options come first, and the general ones last. Those that a command declares itself are usual."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = {one.name: one for one in self.get_params(ctx) if isinstance(one, click.Option)}
        sections = {_USUAL: [options.pop(name) for name in USUAL.get(self.name or "", "").split()]}
        for one in options.values():
            heading = GENERAL if one is self.get_help_option(ctx) else getattr(one, "heading", _USUAL)
            sections.setdefault(heading, []).append(one)
        for heading in sorted(sections, key=lambda heading: heading == GENERAL):
            if rows := [row for one in sections[heading] if (row := one.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(rows)
