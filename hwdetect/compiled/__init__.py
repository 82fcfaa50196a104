"""Numba kernels that start fast.

Importing numba and loading a function from its cache takes half a second, which is longer than
walking five million packets. So numba compiles a kernel once, to plain machine code, and later runs
load that code through llvmlite alone. Calls release the GIL, so threads spread kernels over cores.

If building or loading the machine code fails, kernels run under plain numba, with one note. With NUMBA_BOUNDSCHECK=1
they do so with every index checked. docs/architecture.md says how to write a kernel.
"""

from hwdetect.compiled.bundle import Bundle, Form, Layout
from hwdetect.compiled.kernel import Kernel, pinned

__all__ = ["Bundle", "Form", "Kernel", "Layout", "pinned"]
