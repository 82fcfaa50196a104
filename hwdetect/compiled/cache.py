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
from hwdetect.files import is_private, written_whole

ENTRY = "hwdetect_entry"
_CHECKSUM_BYTES = 16


def helpers_of(function: FunctionType) -> dict[str, FunctionType]:
    """The package's functions that a function calls, by the names that it has for them."""
    named = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    return {
        name: one
        for name, one in named.items()
        if isinstance(one, FunctionType) and one.__module__.startswith("hwdetect")
    }


def reachable(function: FunctionType) -> list[FunctionType]:
    """A kernel and all the package's functions that it calls."""
    found = [function]
    for caller in found:
        found += [helper for helper in dict.fromkeys(helpers_of(caller).values()) if helper not in found]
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
    functions = reachable(function)
    for file in sorted({one.__code__.co_filename for one in functions} | {str(Path(__file__).with_name("build.py"))}):
        digest.update(Path(file).read_bytes())
    for one in functions:
        values = [one.__globals__.get(name) for name in one.__code__.co_names]
        digest.update(repr([_constant(value) for value in values]).encode())
    return f"{function.__name__}-{digest.hexdigest()}.kernel"


def _constant(value: Any) -> Any:
    """What a global that is compiled into a kernel holds; None for any other."""
    if isinstance(value, EnumType):
        return list(value)
    return value if isinstance(value, int | float | tuple) else getattr(value, "_fields", None)


def _folders() -> Iterator[Path]:
    """Where code may be kept, best first."""
    if chosen := os.environ.get("HWDETECT_CACHE") or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    else:
        yield Path(__file__).with_name("__pycache__")
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "hwdetect")


def read(name: str) -> bytes | None:
    """Cached code, unless it is absent or damaged. The code gets run, so none is taken that others could change."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            path = (folder / name).resolve()
            if not (is_private(folder) and is_private(path)):
                continue
            content = path.read_bytes()
            if xxhash.xxh3_128_digest(content[_CHECKSUM_BYTES:]) == content[:_CHECKSUM_BYTES]:
                return content[_CHECKSUM_BYTES:]
    return None


@cache
def _warn_once(message: str) -> None:
    log.warning("%s Set HWDETECT_CACHE to a folder that only you can write.", message)


def _writable_folders() -> Iterator[Path]:
    """Those in which code may be kept. They are made as they are asked for."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            for step in (*reversed(folder.parents), folder):
                if not step.exists():
                    step.mkdir(mode=0o755, exist_ok=True)
            if not is_private(folder):
                if folder.name != "__pycache__":
                    _warn_once(f"Other users can write to {folder}, so no compiled code is kept there.")
            elif folder.is_dir() and os.access(folder, os.W_OK):
                yield folder


def can_write() -> bool:
    """Whether there is a folder to keep code in."""
    return any(_writable_folders())


def write(name: str, code: bytes) -> None:
    """Keep code in the first private folder that takes it."""
    for folder in _writable_folders():
        with contextlib.suppress(OSError):
            with written_whole(folder / name) as file:
                os.fchmod(file.fileno(), 0o644)
                file.write(xxhash.xxh3_128_digest(code) + code)
            return
    _warn_once("Compiled code cannot be saved, so each run compiles.")
