"""Keeping fitted models, and finding them again."""

from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

from hwdetect.counts.packing import DamagedTableError
from hwdetect.counts.tables import is_network, is_part
from hwdetect.errors import HwdetectError
from hwdetect.models.model import NEWCOMER, Model, Transform
from hwdetect.options.general import Selection
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog
from hwdetect.store import Store, watch_runs
from hwdetect.store import models as saved

_ASK_STATUS = "`hwdetect status` shows how far it has got."
_METRIC_ORDER = ("sessions", "value", "packets", "bytes")
_shared_axis = lru_cache(maxsize=16)(Axis)  # series are grouped by axis, and an object is quickly found equal to itself


def keep(store: Store, models: list[Model], replacing: Selection | None = None) -> None:
    """Store models in place of their series' last, and of all others that a selection had."""
    with store.writing():
        if replacing:
            for service in {model.service for model in models} if replacing.services else [None]:
                saved.remove(store, service, replacing.metric)
        for model in models:
            saved.save(store, asdict(replace(model, arrays={})), model.arrays)
        saved.note_fit(store)


def _model(record: saved.Saved) -> Model:
    description, arrays = record
    try:
        typed: dict[str, Any] = {
            "axis": _shared_axis(**description["axis"]),
            "transform": Transform(**description["transform"]),
            "periods": tuple(description["periods"]),
            "arrays": arrays,
        }
        return Model(**description | typed)
    except (KeyError, TypeError):
        raise DamagedTableError("a model cannot be read") from None


def all_stored(store: Store) -> list[Model]:
    """Every model, the newcomers' too."""
    return [*map(_model, saved.load(store))]


def newcomers(held: list[Model], catalog: Catalog) -> list[str]:
    """The services that have appeared since a fit, and were silent until then.

    A network that was named since was not silent but unknown. So it, and its parts, wait for the next fit.
    """
    traffic = catalog.traffic
    fitted = {model.service for model in held}
    new = [name for name in traffic.names if name not in fitted]
    if not any(map(is_part, new)):
        return [name for name in new if not is_network(name)]
    split = {network for name in fitted if is_part(name) for network in traffic.networks_of(name)}
    return [name for name in new if not is_network(name) or (is_part(name) and split & {*traffic.networks_of(name)})]


def with_newcomers(held: list[Model], catalog: Catalog) -> list[Model]:
    """Models, and the newcomers' model for each service that has appeared since they were fitted."""
    names = newcomers(held, catalog)
    return held + [replace(spare, service=name) for spare in held if spare.service == NEWCOMER for name in names]


def chosen(held: list[Model], catalog: Catalog, selection: Selection) -> list[Model]:
    """The models of a selection's series, in the order in which they are shown."""
    names = catalog.resolve(selection.services)
    metric = selection.metric
    if not held and watch_runs.has_been_watched(catalog.store):
        raise HwdetectError(f"The store has no model yet: `watch` is still learning. {_ASK_STATUS}")
    if not held:
        raise HwdetectError("The store has no model yet. Run `hwdetect fit` first.")
    order = {name: place for place, name in enumerate(names or catalog.services)}
    models = [
        model
        for model in with_newcomers(held, catalog)
        if model.service in order and metric in (None, model.metric) and catalog.has(model.key)
    ]
    found = {model.service for model in models}
    if (missing := [name for name in names if name not in found]) or not models:
        which = "".join(f" --service {name}" for name in missing[:1]) + (f" --metric {metric}" if metric else "")
        what = missing[0] if missing else "what the store holds"
        is_awaited = is_network(what) and watch_runs.is_running(catalog.store.path)
        advice = f"`watch` is still learning it. {_ASK_STATUS}" if is_awaited else f"Run `hwdetect fit{which}` first."
        raise HwdetectError(f"There is no model for {what} yet. {advice}")
    return sorted(models, key=lambda one: (order[one.service], (*_METRIC_ORDER, one.metric).index(one.metric)))


def chosen_with_spares(held: list[Model], catalog: Catalog, selection: Selection) -> list[Model]:
    """The same; and unless it names services, the models for those that are yet to come."""
    spares = [model for model in held if model.service == NEWCOMER and selection.metric in (None, model.metric)]
    return chosen(held, catalog, selection) + ([] if selection.services else spares)
