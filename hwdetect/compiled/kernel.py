"""Calling a kernel: find or build its machine code for these argument types, then pass them to it."""

import ctypes
import os
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np

from hwdetect.compiled import cache
from hwdetect.compiled.bundle import Bundle
from hwdetect.errors import log

P = ParamSpec("P")
T = TypeVar("T")
_C_TYPES: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double}  # addresses pass as integers
_BUILDING = threading.Lock()
_announced = threading.Event()
_loader_failed = threading.Event()
before_first_build: list[Callable[[], None]] = []  # these are called when the cache is first found wanting


class Entry(NamedTuple):
    """A kernel, ready for one set of argument types."""

    call: Callable[..., int]
    flattened: bool  # whether it takes pointers and numbers, or the arguments as they are


class _Pinned:
    def __init__(self, value: Any) -> None:
        self.value = value
        self.flat: list[Any] = []
        self.types = _flatten(value, self.flat)


def pinned(value: T) -> T:
    """An argument for many calls, which is taken apart only once. It is of use to kernels alone."""
    return cast(T, _Pinned(value))


def _unpinned(value: Any) -> Any:
    if isinstance(value, _Pinned):
        return value.value
    if isinstance(value, Bundle):
        return value.arrays()
    return value._make(map(_unpinned, value)) if hasattr(value, "_make") else value


class Kernel(Generic[P]):
    """A function that runs as machine code."""

    def __init__(self, function: Callable[P, int]) -> None:
        self.function = cast(FunctionType, function)
        self._entries: dict[Any, Entry] = {}
        self._under_numba = os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")

    def __call__(self, *args: P.args, **_: P.kwargs) -> int:
        flat: list[Any] = []
        types = tuple([_flatten(arg, flat) for arg in args])
        entry = self._entries.get(types)
        if entry is None:
            with _BUILDING:
                entry = self._entries[types] = self._entries.get(types) or self._entry(types, flat)
        return entry.call(*(flat if entry.flattened else map(_unpinned, args)))

    def _entry(self, types: tuple[Any, ...], flat: list[Any]) -> Entry:
        if not (self._under_numba or _loader_failed.is_set()):
            try:
                code = _machine_code(self.function, types)
                return Entry(_load(code, [_C_TYPES[type(value)] for value in flat]), True)
            except Exception as error:  # the loader leans on private parts of numba, which any version may change
                _loader_failed.set()
                log.info("Compiled code cannot be kept here (%s), so each run compiles it again.", _summary(error))
        from hwdetect.compiled.jit import under_numba

        return Entry(under_numba(self.function), False)


def _summary(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:80]}"


def _machine_code(function: FunctionType, types: tuple[Any, ...]) -> bytes:
    name = cache.name_for(function, types)
    if code := cache.read(name):
        return code
    if not _announced.is_set():
        _announced.set()
        log.info("Compiling for this machine. This takes some seconds, and happens once.")
        for start in before_first_build:
            start()
    from hwdetect.compiled.build import machine_code

    code = machine_code(function, types)
    cache.write(name, code)
    return code


def _flatten(value: Any, flat: list[Any]) -> Any:
    """Append a value's C arguments to `flat`, and return its type."""
    if isinstance(value, _Pinned):
        flat += value.flat
        return value.types
    if isinstance(value, np.ndarray):
        flags = value.flags
        if not flags.c_contiguous:
            raise ValueError("a kernel needs C-contiguous arrays")
        is_plain = flags.writeable and value.size and not value.dtype.names  # then its buffer is the quickest way
        flat.append(ctypes.addressof(ctypes.c_char.from_buffer(value.data)) if is_plain else value.ctypes.data)
        flat += value.shape
        return value.dtype, value.ndim
    if isinstance(value, tuple):
        return type(value), tuple([_flatten(item, flat) for item in value])
    if isinstance(value, Bundle):
        flat += value.flat()
        return value.layout.types
    if isinstance(value, float):
        flat.append(float(value))
        return float
    flat.append(int(value))
    return int


def _load(code: bytes, argument_types: list[Any]) -> Callable[..., int]:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), cache.target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address(cache.ENTRY)
    if not address:
        raise LookupError("the code has no entry")
    engine.detach()  # the code must outlive every thread that may be inside it
    return ctypes.CFUNCTYPE(ctypes.c_int64, *argument_types)(address)
