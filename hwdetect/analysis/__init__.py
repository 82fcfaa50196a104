"""The steps behind the commands. Each takes a catalog or a store, and gives rows for `rendering` to lay out."""

from collections.abc import Mapping
from typing import Any

from hwdetect.arrays import Array

Row = Mapping[str, Any]
Chunk = Mapping[str, Array | list[Any]]
