"""What the place of a store allows."""

import os
from pathlib import Path

# SQLite's write-ahead log needs memory that all its users share, and machines on a network have none.
_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "9p", "afs", "ceph", "gfs", "gpfs", "lustre", "ocfs", "beegfs", "fuse.")


def file_system(path: Path, mounts: Path = Path("/proc/self/mounts")) -> str:
    """The type of the file system that holds a path; empty where the system does not say."""
    try:
        entries = [line.split() for line in mounts.read_text(errors="replace").splitlines()]
    except OSError:
        return ""
    real = path.resolve()
    holding = {point: kind for _, point, kind, *_ in entries if real.is_relative_to(point.replace("\\040", " "))}
    return holding[max(holding, key=len)] if holding else ""


def allows_wal(path: Path) -> bool:
    """Whether a store here may use a write-ahead log."""
    return not file_system(path).startswith(_NETWORK_FILE_SYSTEMS)


def is_writable(path: Path) -> bool:
    """Whether this user may change a store, which takes a journal beside it."""
    return os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)


def journals(path: Path) -> list[Path]:
    """The files that SQLite has beside a store while it is in use, or after a crash."""
    real = path.resolve()
    return [found for suffix in ("-wal", "-journal") if (found := real.with_name(real.name + suffix)).exists()]
