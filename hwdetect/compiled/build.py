"""Compiling a kernel with numba. Only this module imports it."""

import dis
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba

from hwdetect.compiled.cache import ENTRY, helpers_of, reachable, target_machine

# No reference counting and no ZeroDivisionError: the code then needs nothing from numba at run time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_C_LIBRARY = {"exp", "exp2", "log", "pow", "sqrt", "memcpy", "memmove", "memset"}


def under_numba(function: FunctionType) -> Callable[..., int]:
    """The kernel as an ordinary numba function, through numba's public interface alone. It obeys NUMBA_BOUNDSCHECK."""
    numba.config.DISABLE_JIT = False  # kernels count on integers that wrap round
    return _jitted(function)


@cache
def _jitted(function: FunctionType) -> Callable[..., int]:
    """A copy of a function whose helpers are compiled too."""
    called = {step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL"}
    helpers = {name: _jitted(helper) for name, helper in helpers_of(function).items() if name in called}
    scope = function.__globals__ | helpers
    copy = FunctionType(function.__code__, scope, function.__name__, function.__defaults__)
    return numba.njit(nogil=True, error_model="numpy")(copy)


@cache
def _register(helper: FunctionType) -> None:
    from numba.extending import register_jitable

    register_jitable(forceinline=True, **_OPTIONS)(helper)


def machine_code(function: FunctionType, types: tuple[Any, ...]) -> bytes:
    """An object file whose ENTRY takes the kernel's arguments flattened to pointers and numbers."""
    numba.config.DISABLE_JIT = False
    for helper in reachable(function):
        _register(helper)
    scope: dict[str, Any] = {"kernel": function, "carray": numba.carray}
    parameters: list[Any] = []

    def parameter(kind: Any) -> str:
        parameters.append(kind)
        return f"p{len(parameters)}"

    def rebuild(kind: Any) -> str:
        """The expression that puts one argument together again."""
        if kind in (int, float):
            return parameter(numba.int64 if kind is int else numba.float64)
        if isinstance(kind[0], type):
            scope[kind[0].__name__] = kind[0]
            return f"{kind[0].__name__}({', '.join(map(rebuild, kind[1]))})"
        pointer = parameter(numba.types.CPointer(numba.from_dtype(kind[0])))
        return f"carray({pointer}, ({', '.join(parameter(numba.int64) for _ in range(kind[1]))},))"

    call = f"kernel({', '.join(map(rebuild, types))})"
    exec(f"def entry({', '.join(f'p{n + 1}' for n in range(len(parameters)))}): return {call}", scope)
    compiled = numba.cfunc(numba.int64(*parameters), error_model="numpy")(scope["entry"])
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = ENTRY
    _prune(module)
    needed = {f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")}
    if missing := needed - _C_LIBRARY:
        raise LookupError(f"{function.__name__} would need numba's own {min(missing)}")
    return target_machine().emit_object(module)


def _prune(module: Any) -> None:
    """Drop what ENTRY does not need."""
    for function in module.functions:
        if not function.is_declaration and function.name != ENTRY:
            function.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(target_machine(), llvm.create_pipeline_tuning_options()))
