"""The store: one SQLite file of sources, counts and fitted models. Nothing in it runs when loaded."""

from hwdetect.store.database import Store, open_store

__all__ = ["Store", "open_store"]
