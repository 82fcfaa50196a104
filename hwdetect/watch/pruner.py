"""The daily prune of `watch --keep`."""

from concurrent.futures import Future
from functools import partial

from hwdetect.analysis.pruning import Plan, carry_out, give_space_back, plan_prune
from hwdetect.clock import ALWAYS, DAY
from hwdetect.errors import FatalError, HwdetectError, log
from hwdetect.options.general import Retention
from hwdetect.options.judging import Rule
from hwdetect.store import Store
from hwdetect.watch.errands import Errands


class Pruner:
    """An errand makes the plan, and a later step carries it out."""

    def __init__(self, store: Store, retention: Retention, rule: Rule, errands: Errands) -> None:
        self._store = store
        self._retention = retention
        self._rule = rule
        self._errands = errands
        self._planning: Future[Plan | None] | None = None
        self._started_at = ALWAYS.start

    @property
    def is_busy(self) -> bool:
        """Whether one has been started, and not yet finished."""
        return self._planning is not None

    @property
    def needs_a_step(self) -> bool:
        """Whether its errand has come back."""
        return self._planning is not None and self._planning.done()

    def start_if_due(self, now: int) -> None:
        """Once a day. The present moves back if a misdated file is forgotten."""
        if self._retention.keep and abs(now - self._started_at) >= DAY:
            self._started_at = now
            self._planning = self._errands.start(partial(plan_prune, keep=self._retention.seconds, rule=self._rule))

    def finish_if_planned(self) -> None:
        """A prune that is refused does not end the watch."""
        if not (self._planning and self._planning.done()):
            return
        planning, self._planning = self._planning, None
        try:
            if plan := planning.result():
                carry_out(self._store, plan)
                give_space_back(self._store)
        except FatalError:
            raise
        except HwdetectError as error:
            log.warning("%s", error)
