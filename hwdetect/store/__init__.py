"""The store: one SQLite file of sources, counts and fitted models. Nothing in it runs when loaded."""

from hwdetect.store.database import Store, default_path, open_store

__all__ = ["Store", "default_path", "open_store"]
