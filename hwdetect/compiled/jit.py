"""A kernel as an ordinary numba function. This uses numba's public interface alone, and obeys NUMBA_BOUNDSCHECK."""

import dis
from collections.abc import Callable
from functools import cache
from types import FunctionType

import numba

from hwdetect.compiled.cache import helpers_of


@cache
def under_numba(function: FunctionType) -> Callable[..., int]:
    """A compiled copy of a function, which calls compiled copies of its helpers."""
    numba.config.DISABLE_JIT = False  # kernels count on integers that wrap round
    called = {step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL"}
    helpers = {name: under_numba(helper) for name, helper in helpers_of(function).items() if name in called}
    scope = function.__globals__ | helpers
    copy = FunctionType(function.__code__, scope, function.__name__, function.__defaults__)
    return numba.njit(nogil=True, error_model="numpy")(copy)
