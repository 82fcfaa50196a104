"""The commands that fill a store and look into it."""

from typing import Any

import click

from hwdetect.cli import options as shared
from hwdetect.cli.messages import is_quiet, quiet_option


@click.command(short_help="Read captures, lists, flow logs and series into the store.")
@click.argument("paths", nargs=-1, required=True, type=click.Path(readable=False, allow_dash=True))
@shared.together(shared.store, shared.reading, shared.jobs)
@click.option("--scheduler", metavar="ADDRESS", help="Read the files on this Dask cluster.")
@shared.output()
def ingest(paths: tuple[str, ...], **options: Any) -> int:
    """Read files, folders or - (standard input) into the store.

    The format is told from the content: pcap, pcapng, truth lists, Zeek, Suricata, nfdump and Argus
    logs, and CSV series, plain or compressed. Nothing counts twice.

    \b
    Example:
      hwdetect ingest captures/ conn.log.gz
    """
    from hwdetect.cli.output import results
    from hwdetect.ingestion import run
    from hwdetect.rendering.ingest_summary import outcomes_table, write_summary
    from hwdetect.rendering.progress import progress_bar
    from hwdetect.store import open_store

    with results(options) as out, open_store(options["store"], create=True) as store:
        with progress_bar(not is_quiet()) as progress:
            outcomes = run.ingest(
                store, paths, run.read_options(options), options["jobs"], options["scheduler"], progress
            )
        if out.format != "table":
            out.table(outcomes_table(outcomes))
        elif not is_quiet() and any(outcome.status != run.FAILED for outcome in outcomes):
            write_summary(outcomes, out.stream)
    return int(any(outcome.error for outcome in outcomes))


@click.command()
@shared.together(shared.store, shared.zone, shared.output())
def services(**options: Any) -> None:
    """List the services and their totals.

    \b
    Example:
      hwdetect services --format csv
    """
    from hwdetect.analysis import inventory
    from hwdetect.cli.output import results

    with results(options) as out, inventory.opened(options["store"], options["tz"]) as catalog:
        out.table(inventory.services(catalog))


@click.command()
@shared.together(shared.store, shared.series, shared.interval, shared.span, shared.zone, shared.output())
def export(**options: Any) -> None:
    """Write the series, a row for each point.

    The value is empty where nothing was captured. The default metric is sessions.

    \b
    Example:
      hwdetect export --service ftp --interval 1h -o ftp.csv
    """
    from hwdetect.analysis import inventory
    from hwdetect.cli.output import results

    with results(options) as out, inventory.opened(options["store"], options["tz"]) as catalog:
        out.table(
            inventory.export(catalog, *(options[name] for name in ("services", "metric", "interval", "since", "until")))
        )


@click.command()
@shared.together(shared.store, shared.zone, shared.output())
def sources(**options: Any) -> None:
    """List the files that the store has counts from.

    \b
    Example:
      hwdetect sources
    """
    from hwdetect.analysis import inventory
    from hwdetect.cli.output import results

    with results(options) as out, inventory.opened(options["store"], options["tz"]) as catalog:
        out.table(inventory.list_sources(catalog))


@click.command()
@click.argument("sources", nargs=-1, required=True)
@shared.together(shared.store, shared.output())
def forget(sources: tuple[str, ...], **options: Any) -> None:
    """Take sources out of the store, by id, path or name.

    The files themselves are not touched. Models stay as they were fitted.

    \b
    Example:
      hwdetect forget monday.pcap
    """
    from hwdetect.analysis import inventory
    from hwdetect.cli.output import results
    from hwdetect.store import open_store

    with results(options) as out, open_store(options["store"]) as store:
        out.table(inventory.forget(store, sources))


@click.group()
def maintenance() -> None:
    """Mark times that neither alert nor teach.

    \b
    Example:
      hwdetect maintenance add 2024-05-04T22:00 3h --note "new switch"
    """


@maintenance.command()
@click.argument("start")
@click.argument("end")
@click.option("--service", "services", multiple=True, metavar="NAME", help="Only for this service. May be repeated.")
@click.option("--note", default="", help="What it is for.")
@shared.together(shared.store, shared.zone, quiet_option)
def add(start: str, end: str, **options: Any) -> None:
    """Mark a window, past or future. END is a time or a duration.

    \b
    Example:
      hwdetect maintenance add 2024-05-04T22:00 2024-05-05T01:00 --service smtp
    """
    from hwdetect.analysis import inventory
    from hwdetect.store import open_store

    with open_store(options["store"]) as store:
        inventory.add_maintenance(store, start, end, options["services"], options["note"], options["tz"])


@maintenance.command("list")
@shared.together(shared.store, shared.zone, shared.output())
def list_windows(**options: Any) -> None:
    """List the windows.

    \b
    Example:
      hwdetect maintenance list
    """
    from hwdetect.analysis import inventory
    from hwdetect.cli.output import results

    with results(options) as out, inventory.opened(options["store"], options["tz"]) as catalog:
        out.table(inventory.maintenance_windows(catalog))


@maintenance.command()
@click.argument("number", metavar="ID", type=click.IntRange(1, 2**62))
@shared.together(shared.store, quiet_option)
def remove(number: int, **options: Any) -> None:
    """Unmark a window.

    \b
    Example:
      hwdetect maintenance remove 2
    """
    from hwdetect.analysis import inventory
    from hwdetect.store import open_store

    with open_store(options["store"]) as store:
        inventory.remove_maintenance(store, number)
