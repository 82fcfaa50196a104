"""The steps behind the commands. Each takes a catalog or a store, and gives rows for `rendering` to lay out."""

from collections.abc import Mapping
from typing import Any, TypeAlias

Row: TypeAlias = Mapping[str, Any]
Chunk: TypeAlias = Mapping[str, Any]  # some rows, as an array or a list for each column
