"""`hwdetect prune`."""

import click

from hwdetect.commands._options import Command
from hwdetect.errors import UsageError, log
from hwdetect.options.commands import Options
from hwdetect.options.general import Place, Rehearsal, Retention


@click.command("prune", cls=Command)
def command(options: Options) -> None:
    """Drop old counts, and give the disk space back.

    It needs --keep, which counts back from where most of the data ends. The incidents of the dropped time stay in the
    report, and what the detector learned is kept. Files from that time are ignored if you ingest them later.

    \b
    Example:
      hwdetect prune --keep 90d --dry-run
      hwdetect prune --keep 90d
    """
    from hwdetect.incidents.quantities import with_prefix
    from hwdetect.replay.pruning import KeepsTooLittleError, carry_out, plan_prune, rule_for_prune
    from hwdetect.store import open_store
    from hwdetect.store.pruning import give_space_back

    if not options[Retention].keep:
        raise UsageError("prune needs --keep, such as --keep 90d.")
    path = options[Place].path
    with open_store(path, upgrade=not options[Rehearsal].dry_run) as store:
        before = path.stat().st_size
        try:
            plan = plan_prune(store, options[Retention].seconds, rule_for_prune(store, options))
        except KeepsTooLittleError as error:
            log.warning("%s", error)
            return
        if options[Rehearsal].dry_run:
            click.echo(plan.in_words(done=False) if plan else "No counts are that old.")
            return
        if plan:
            carry_out(store, plan)
        else:
            log.info("No counts are that old.")
        give_space_back(store)  # also if the last prune was stopped before this
    after = path.stat().st_size
    if plan or after < before:
        log.info("The store went from %s to %s.", with_prefix(before, "B"), with_prefix(after, "B"))
