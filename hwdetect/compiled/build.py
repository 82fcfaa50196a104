"""From a kernel to an object file. Numba translates each function to LLVM's IR, and LLVM optimises them as one.

Left to itself, numba also optimises each helper and makes machine code of it, and then again inside each caller. That
doubles the time. Avoiding it takes private parts of numba, so `jit` stands in if anything here fails.
"""

import inspect
from functools import cache, wraps
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, type_callable
from numba.np.arrayobj import np_cfarray

from hwdetect.compiled.cache import ENTRY, reachable, target_machine
from hwdetect.memory import gc_paused

_C_LIBRARY = {"exp", "exp2", "log", "pow", "sqrt", "memcpy", "memmove", "memset"}


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    """A function's IR, linked to that of the functions that it calls, and nothing more."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _translated(function: FunctionType, types: tuple[Any, ...], is_entry: bool = False) -> Any:
    """Numba's result for some argument types."""
    flags = Flags()
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = not is_entry
    flags.forceinline = True
    # No reference counting and no ZeroDivisionError: the code then needs nothing from numba at run time.
    flags.nrt = False
    flags.error_model = "numpy"
    target = cpu_target.target_context
    library = _Unoptimised(target.codegen(), function.__name__)
    result_type = numba.int64 if is_entry else None
    return compile_extra(cpu_target.typing_context, target, function, types, result_type, flags, {}, library=library)


@cache
def _register(helper: FunctionType) -> None:
    """Tell numba what a call of a helper returns, and how to make the call."""

    def translated(types: tuple[Any, ...]) -> Any:
        return _translated(helper, tuple(map(numba.types.unliteral, types)))

    @wraps(helper)  # numba matches a call's arguments to this signature
    def result_type(*types: Any, **named: Any) -> Any:
        in_order = inspect.signature(helper).bind(*types, **named).args
        return translated(in_order).signature.return_type

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, arguments)

    type_callable(helper)(lambda context: result_type)
    lower_builtin(helper, numba.types.VarArg(numba.types.Any))(call)


@intrinsic  # type: ignore[untyped-decorator]
def _array_at(context: Any, pointer: Any, shape: Any) -> Any:
    """`numba.carray`, which itself needs reference counting."""
    return numba.types.Array(pointer.dtype, shape.count, "C")(pointer, shape), np_cfarray


def _entry(kernel: FunctionType, types: tuple[Any, ...]) -> tuple[FunctionType, tuple[Any, ...]]:
    """A function that takes a kernel's arguments as pointers and numbers, and calls it; and that function's types."""
    scope: dict[str, Any] = {"kernel": kernel, "array_at": _array_at}
    parameters: dict[str, Any] = {}

    def parameter(kind: Any) -> str:
        name = f"p{len(parameters)}"
        parameters[name] = kind
        return name

    def rebuild(kind: Any) -> str:
        """The expression that puts one argument together again."""
        if kind in (int, float):
            return parameter(numba.int64 if kind is int else numba.float64)
        if isinstance(kind[0], type):
            named_tuple, fields = kind
            scope[named_tuple.__name__] = named_tuple
            return f"{named_tuple.__name__}({', '.join(map(rebuild, fields))})"
        dtype, dimensions = kind
        pointer = parameter(numba.types.CPointer(numba.from_dtype(dtype)))
        return f"array_at({pointer}, ({', '.join(parameter(numba.int64) for _ in range(dimensions))},))"

    arguments = ", ".join(map(rebuild, types))
    exec(f"def entry({', '.join(parameters)}): return kernel({arguments})", scope)
    return scope["entry"], tuple(parameters.values())


def _optimise(module: Any) -> None:
    """Inline the helpers, optimise the whole, and drop what ENTRY does not need."""
    for function in module.functions:
        if not function.is_declaration and function.name != ENTRY:
            function.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(3)
    tuning.loop_vectorization = True
    builder = llvm.create_pass_builder(target_machine(), tuning)
    passes = builder.getModulePassManager()
    # Only now can it be seen that nothing raises, so that the code which would tell Python of it can go.
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, builder)


@gc_paused()
def machine_code(kernel: FunctionType, types: tuple[Any, ...]) -> bytes:
    """An object file whose ENTRY takes the kernel's arguments flattened to pointers and numbers."""
    numba.config.DISABLE_JIT = False
    with global_compiler_lock:
        for helper in reachable(kernel):
            _register(helper)
        entry = _translated(*_entry(kernel, types), is_entry=True)
        entry.library.finalize()
    module = llvm.parse_assembly(entry.library.get_llvm_str())
    module.get_function(entry.fndesc.llvm_cfunc_wrapper_name).name = ENTRY
    _optimise(module)
    needed = {one.name for one in module.functions if one.is_declaration and not one.name.startswith("llvm.")}
    if missing := needed - _C_LIBRARY:
        raise LookupError(f"{kernel.__name__} would need numba's own {min(missing)}")
    return target_machine().emit_object(module)
