"""The daily prune of `watch --keep`."""

from dataclasses import replace
from functools import partial

from hwdetect.clock import ALWAYS, DAY
from hwdetect.errors import FatalError, HwdetectError, log
from hwdetect.options.general import Retention
from hwdetect.options.rule import FILTERS, Rule
from hwdetect.replay.pruning import Plan, carry_out, plan_prune
from hwdetect.store import Store
from hwdetect.store.pruning import give_space_back
from hwdetect.watch.errands import Errand, Errands


class Pruner:
    """An errand makes the plan, and a later step carries it out."""

    def __init__(self, store: Store, retention: Retention, rule: Rule, errands: Errands) -> None:
        self._store = store
        self._retention = retention
        # A later report may ask for the incidents that the watch's filters leave out.
        self._rule = replace(rule, **{name: getattr(Rule(), name) for name in FILTERS})
        self.planning: Errand[Plan | None] = Errand(errands)
        self._started_at = ALWAYS.start

    def start_if_due(self, now: int) -> None:
        """Once a day. The present moves back if a misdated file is forgotten."""
        if self._retention.keep and abs(now - self._started_at) >= DAY:
            self._started_at = now
            self.planning.start(partial(plan_prune, keep=self._retention.seconds, rule=self._rule))

    def finish_if_planned(self) -> None:
        """A prune that is refused does not end the watch."""
        if not self.planning.is_back:
            return
        try:
            if plan := self.planning.take():
                carry_out(self._store, plan)
                give_space_back(self._store)
        except FatalError:
            raise
        except HwdetectError as error:
            log.warning("%s", error)
