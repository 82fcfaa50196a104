"""Numba kernels that start fast.

Importing numba and loading a function from its cache takes half a second, which is longer than
walking five million packets. So numba compiles a kernel once, to plain machine code, and later runs
load that code through llvmlite alone. Calls release the GIL, so threads spread kernels over cores.

A kernel is an ordinary function under `@Kernel`. It may call other plain functions of this package, which have
no default arguments.
It takes C-contiguous arrays, numbers and named tuples of those, allocates nothing, raises nothing
and returns an integer. With NUMBA_BOUNDSCHECK=1 it runs under numba with every index checked.
If building or loading the machine code fails, kernels run under plain numba, with one note.
"""

from hwdetect.compiled.bundle import Bundle, Form, Layout
from hwdetect.compiled.kernel import Kernel, pinned

__all__ = ["Bundle", "Form", "Kernel", "Layout", "pinned"]
