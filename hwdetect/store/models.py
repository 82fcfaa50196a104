"""Fitted models, each as a JSON description and named arrays of floats."""

import json
import math
from typing import Any

import numpy as np

from hwdetect.arrays import Array, layout
from hwdetect.counts.packing import DamagedTableError, pack, unpack
from hwdetect.store import checkpoints
from hwdetect.store.database import Store

_FLOAT = layout("bits")
Saved = tuple[dict[str, Any], dict[str, Array]]


def save(store: Store, description: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Keep a model in place of its series' last."""
    text = json.dumps(description | {"arrays": {name: array.shape for name, array in arrays.items()}})
    numbers = np.concatenate([array.reshape(-1) for array in arrays.values()])
    row = description["service"], description["metric"], text, pack(numbers.view(_FLOAT))
    store.sql("INSERT OR REPLACE INTO models VALUES (?, ?, ?, ?)", row)


def note_fit(store: Store) -> None:
    """The models have changed."""
    store.set("fits", store.setting("fits", 0) + 1)
    checkpoints.forget_stale(store)


def remove(store: Store, service: str | None, metric: str | None) -> None:
    """Remove the models of a service and metric; None stands for any."""
    statement = "DELETE FROM models WHERE service = coalesce(?, service) AND metric = coalesce(?, metric)"
    store.sql(statement, (service, metric))


def descriptions(store: Store) -> list[dict[str, Any]]:
    """Every model's description, without its arrays."""
    return [json.loads(text) for (text,) in store.sql("SELECT description FROM models")]


def load(store: Store) -> list[Saved]:
    """Every model, in the order in which they were fitted."""
    models = []
    for text, packed in store.sql("SELECT description, arrays FROM models ORDER BY rowid"):
        description = json.loads(text)
        numbers = unpack(packed, _FLOAT).view(np.float64)
        arrays = {}
        try:
            for name, shape in description.pop("arrays").items():
                arrays[name] = numbers[: math.prod(shape)].reshape(shape)
                numbers = numbers[math.prod(shape) :]
        except (KeyError, TypeError, ValueError, AttributeError):
            raise DamagedTableError("a model cannot be read") from None
        models.append((description, arrays))
    return models
