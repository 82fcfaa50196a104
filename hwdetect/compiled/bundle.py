"""Many small arrays in one buffer of memory.

A detector's state is fourteen arrays, and so many objects take more room than the numbers in them. As one buffer they
are also copied, and handed to a kernel, in one move.
"""

import ctypes
import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from hwdetect.arrays import Array

T = TypeVar("T")
_ALIGNMENT = 8  # bytes


class Form(NamedTuple):
    """An array without its contents."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        """In bytes."""
        return self.dtype.itemsize * math.prod(self.shape)


def _leaves(parts: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The arrays or forms in nested named tuples, by their dotted names."""
    for name, part in parts._asdict().items():
        if isinstance(part, Form | np.ndarray):
            yield prefix + name, part
        else:
            yield from _leaves(part, f"{prefix}{name}.")


def _forms_of(arrays: Any) -> Any:
    return Form(arrays.dtype, arrays.shape) if isinstance(arrays, np.ndarray) else arrays._make(map(_forms_of, arrays))


def _types_of(forms: Any) -> Any:
    """As `kernel._flatten` describes the same arrays."""
    return (forms.dtype, len(forms.shape)) if isinstance(forms, Form) else (type(forms), tuple(map(_types_of, forms)))


class Layout:
    """Where the arrays lie in a buffer: end to end, in the order of `forms`, which is nested named tuples of `Form`."""

    def __init__(self, forms: Any) -> None:
        self.forms = forms
        self.types = _types_of(forms)
        self.places: dict[str, tuple[int, Form]] = {}  # each array's first byte
        end = 0
        for name, form in _leaves(forms):
            self.places[name] = end, form
            end += form.size + -form.size % _ALIGNMENT
        self.size = max(end, 1)  # an empty block has no address


_shared_layout = lru_cache(maxsize=64, typed=True)(Layout)


class Bundle(Generic[T]):
    """A `T`, which is nested named tuples of arrays. It begins as zeros."""

    __slots__ = ("layout", "memory")

    def __init__(self, layout: Layout, memory: bytearray | None = None) -> None:
        self.layout = layout
        self.memory = bytearray(layout.size) if memory is None else memory

    @classmethod
    def of(cls, arrays: T) -> "Bundle[T]":
        """With a copy of some arrays."""
        bundle = cls(_shared_layout(_forms_of(arrays)))
        bundle.fill({name: array.tobytes() for name, array in _leaves(arrays)})
        return bundle

    def copy(self) -> "Bundle[T]":
        return Bundle(self.layout, self.memory.copy())

    def contents(self) -> dict[str, memoryview]:
        """Each array's bytes, by its dotted name. They are no copy."""
        memory = memoryview(self.memory)
        return {name: memory[start : start + form.size] for name, (start, form) in self.layout.places.items()}

    def fill(self, contents: Mapping[str, bytes | memoryview]) -> None:
        """Take the `contents` of a like one."""
        for name, memory in self.contents().items():
            memory[:] = contents[name]

    def array(self, name: str) -> Array:
        """One of the arrays. Writing to it changes the bundle."""
        start, form = self.layout.places[name]
        return np.ndarray(form.shape, form.dtype, self.memory, start)

    def arrays(self) -> T:
        return self._filled_in(self.layout.forms, map(self.array, self.layout.places))

    def _filled_in(self, forms: Any, arrays: Iterator[Array]) -> Any:
        return next(arrays) if isinstance(forms, Form) else forms._make([self._filled_in(one, arrays) for one in forms])

    @property
    def argument(self) -> T:
        """Itself, typed as what a kernel takes it for."""
        return cast(T, self)

    def flat(self) -> list[int]:
        """Its C arguments: each array's address, and then its shape."""
        address = ctypes.addressof(ctypes.c_char.from_buffer(self.memory))
        flat: list[int] = []
        for start, form in self.layout.places.values():
            flat.append(address + start)
            flat += form.shape
        return flat
