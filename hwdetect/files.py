"""Writing a file whole or not at all, and telling whether others could have written one."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def written_whole(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete. Devices and pipes are written directly."""
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _others_may_write(status: os.stat_result) -> bool:
    """Many systems give each user a group of their own, with the same number."""
    shared_group = status.st_mode & stat.S_IWGRP and status.st_gid != status.st_uid
    return bool(shared_group or status.st_mode & stat.S_IWOTH)


def is_private(path: Path) -> bool:
    """Whether only this user and root can change a file or a folder, or put another in its place."""
    real = path.resolve()
    for step in (real, *real.parents):
        status = step.stat()
        sticky = step != real and status.st_mode & stat.S_ISVTX  # as in /tmp, where each may only touch their own
        if status.st_uid not in (0, os.geteuid()) or (_others_may_write(status) and not sticky):
            return False
    return True
