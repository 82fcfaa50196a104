"""Where the public data is, and printing tables."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("HWDETECT_DATA") or ROOT.parent / "shared" / "data").resolve()
COMMAND = [sys.executable, "-m", "hwdetect"]


def has(path: Path) -> bool:
    """Whether some data is there. Says so if not."""
    if not path.exists():
        print(f"\nSkipped: {path.name} is absent; see datasets/README.md.")
    return path.exists()


def show(title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A Markdown table, a row at a time as the rows are measured."""
    print(f"\n## {title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
