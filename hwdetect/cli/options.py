"""The options that several commands share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from hwdetect import choices
from hwdetect.cli.messages import quiet_option

F = TypeVar("F", bound=Callable[..., Any])
TABLE_FORMATS = ("table", "csv", "json")


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several decorators as one, in the order of the help."""

    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def choice(name: str, values: Sequence[str], text: str, default: str | None = None) -> Callable[[F], F]:
    """An option with a few values."""
    return click.option(
        name, type=click.Choice(values, case_sensitive=False), default=default, show_default=True, help=text
    )


def output(*formats: str) -> Callable[[F], F]:
    """--format and -o, with more formats than the three that every table has."""
    return together(
        choice("--format", (*TABLE_FORMATS, *formats), "By default table, or what the suffix of -o says."),
        click.option(
            "-o", "--output", type=click.Path(readable=False), metavar="FILE", help="Write here, whole or not at all."
        ),
        quiet_option,
    )


def _complete_service(context: click.Context, parameter: click.Parameter, begun: str) -> list[str]:
    from hwdetect.analysis.inventory import opened
    from hwdetect.errors import HwdetectError

    try:
        with opened(context.params.get("store")) as catalog:
            return [name for name in catalog.services if name.startswith(begun) and name.isprintable()]
    except HwdetectError:
        return []


store = click.option(
    "--store", type=click.Path(readable=False), metavar="FILE", help="[default: $HWDETECT_STORE, or hwdetect.db]"
)
zone = click.option("--tz", metavar="ZONE", help="The clock for times and seasons, if not the store's.")
series = together(
    click.option(
        "--service",
        "services",
        multiple=True,
        metavar="NAME",
        shell_complete=_complete_service,
        help="May be repeated.",
    ),
    choice("--metric", choices.METRICS, "Only this one."),
)
interval = click.option("--interval", metavar="5m", help="The length of a point. By default, what suits the history.")
train_until = click.option("--train-until", metavar="TIME", help="Train only on what comes before this.")
span = together(
    click.option("--since", metavar="TIME", help="A time, or a duration back from the newest data."),
    click.option("--until", metavar="TIME", help="The same; exclusive."),
)
reading = together(
    click.option("--tz", metavar="ZONE", help="For times without one. Lists are America/New_York, others UTC."),
    click.option(
        "--port", "ports", multiple=True, metavar="8080=web", help="Name a port of your own. The store remembers it."
    ),
    click.option("--name", metavar="SERVICE", help="The service for a CSV series; joins several files into one."),
    click.option("--time-column", metavar="NAME", help="The CSV column of times."),
    click.option(
        "--value-column",
        "value_columns",
        multiple=True,
        metavar="NAME",
        help="A CSV column to read. By default, all with numbers.",
    ),
    choice("--date-order", choices.DATE_ORDERS, "For dates like 01/02/2024."),
    choice("--decimal", choices.DECIMAL_MARKS, "For numbers like 1.234."),
    choice("--values", choices.VALUE_KINDS, "What a series' values are. By default, what the file shows."),
    click.option("--sampling", type=int, metavar="N", help="1 in N packets was seen, for flows that do not say."),
    click.option("--encoding", metavar="NAME", help="For text that is neither UTF-8 nor marked."),
)
jobs = click.option("-j", "--jobs", type=click.IntRange(1), help="Files read at once. By default, one for each core.")
fitting = together(
    choice("--model", choices.MODELS, "auto takes what the history supports.", "auto"),
    choice("--search", choices.SEARCHES, "How to find the parameters.", "grid"),
    choice("--loss", choices.LOSSES, "What the search minimises.", "mae"),
    click.option("--season", metavar="1d", help="A duration, a number of points, two of those (1d,1w), or auto."),
    *(
        click.option(f"--{name}", type=float, metavar="0..1", help=f"Fix {what}.")
        for name, what in (
            ("alpha", "the level's weight"),
            ("beta", "the trend's"),
            ("gamma", "the season's"),
            ("delta", "the second season's"),
            ("phi", "the AR(1) correction's"),
        )
    ),
    click.option("--ar1/--no-ar1", default=None, help="Taylor's correction. On for --model hwt2, unless --classic."),
    click.option(
        "--error-budget", type=float, metavar="POINTS", help="Raise gamma and delta while MAE/mean grows by less."
    ),
    click.option("--ssa-window", type=int, metavar="POINTS", help="Fix the window of SSA."),
    click.option("--seed", type=int, default=0, help="For the genetic search."),
    click.option("--classic", is_flag=True, help="The papers' equations exactly."),
)
judging = together(
    choice("--rule", choices.RULES, "Brutlag's band, mean + k sigma, or both.", "both"),
    click.option("-m", type=float, default=2.5, show_default=True, help="The band's width, in deviations."),
    click.option("-k", type=float, help="The threshold, in sigmas.  [default: 6; 3 for sigma and classic]"),
    click.option("--window", default="1/1", metavar="7/9", help="Alert on this many violations in this many points."),
    choice("--direction", choices.DIRECTIONS, "Rises, drops or both.", "both"),
    click.option("--accept-after", default="6h", show_default=True, help="When lasting traffic is the new normal."),
    choice("--min-severity", choices.SEVERITIES, "Leave out milder incidents.", "minor"),
    click.option(
        "--min-size", type=float, metavar="N", help="No point alerts that is less than this from the forecast."
    ),
)
reporting = together(
    choice("--table", choices.REPORT_TABLES, "A terminal's summary has the top incidents too.", "summary"),
    judging,
    span,
    click.option("--fail-on-anomaly", is_flag=True, help="Exit with 3 if there is an incident."),
    output("html", "prometheus"),
)
