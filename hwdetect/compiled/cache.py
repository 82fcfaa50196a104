"""Machine code on disk, named after everything that went into it."""

import contextlib
import os
import sys
from collections.abc import Iterator
from enum import EnumType
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import xxhash

from hwdetect.errors import log
from hwdetect.files import written_whole

ENTRY = "hwdetect_entry"
_CHECKSUM_BYTES = 16


def reachable(function: FunctionType) -> list[FunctionType]:
    """A kernel and all the package's functions that it calls."""
    found = [function]
    for caller in found:
        for name in caller.__code__.co_names:
            callee = caller.__globals__.get(name)
            if isinstance(callee, FunctionType) and callee.__module__.startswith("hwdetect") and callee not in found:
                found.append(callee)
    return found


@cache
def _processor() -> tuple[str, str]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list the features on every platform
        return llvm.get_host_cpu_name(), ""


def target_machine() -> Any:
    """LLVM's code generator for this processor."""
    import llvmlite.binding as llvm

    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True)


def name_for(function: FunctionType, types: tuple[Any, ...]) -> str:
    """A file name that changes with the kernel's source, constants, argument types and processor."""
    import llvmlite

    digest = xxhash.xxh3_128(repr((types, _processor(), sys.platform, llvmlite.__version__)).encode())
    parts = reachable(function)
    for file in sorted({part.__code__.co_filename for part in parts} | {str(Path(__file__).with_name("build.py"))}):
        digest.update(Path(file).read_bytes())
    for part in parts:
        values = [part.__globals__.get(name) for name in part.__code__.co_names]
        digest.update(repr([_constant(value) for value in values]).encode())
    return f"{function.__name__}-{digest.hexdigest()}.kernel"


def _constant(value: Any) -> Any:
    """What a global that is compiled into a kernel holds; None for any other."""
    if isinstance(value, EnumType):
        return list(value)
    return value if isinstance(value, int | float | tuple) else getattr(value, "_fields", None)


def _folders() -> Iterator[Path]:
    """Where code may be kept, best first. None is shared with other users, since the code gets run."""
    if chosen := os.environ.get("HWDETECT_CACHE") or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
        return
    yield Path(__file__).with_name("__pycache__")
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "hwdetect")


def read(name: str) -> bytes | None:
    """Cached code, unless it is absent or damaged."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            content = (folder / name).read_bytes()
            if xxhash.xxh3_128_digest(content[_CHECKSUM_BYTES:]) == content[:_CHECKSUM_BYTES]:
                return content[_CHECKSUM_BYTES:]
    return None


def write(name: str, code: bytes) -> None:
    """Keep code in the first folder that takes it."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with written_whole(folder / name) as file:
                file.write(xxhash.xxh3_128_digest(code) + code)
            return
    log.warning("Compiled code cannot be saved, so each run compiles. Set HWDETECT_CACHE to a writable folder.")
