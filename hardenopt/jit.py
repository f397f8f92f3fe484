"""The one way kernels are compiled.

Kernels are single-threaded and release the GIL. Callers spread fixed-size batches over threads
or workers (`Run.spread`), so results never depend on how many there are.

numba's cache notices a change to a kernel's own file only, so a kernel calls kernels of its own
module and no others.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from hardenopt.collector import seldom_collecting

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F, **options: bool) -> F:
    """Compile on first use, cached on disk where some folder is writable."""
    try:
        made = numba.njit(function, cache=True, nogil=True, **_OPTIONS, **options)
    except RuntimeError:
        made = numba.njit(function, nogil=True, **_OPTIONS, **options)
    if made is not function:  # It is under NUMBA_DISABLE_JIT.
        made.compile = seldom_collecting()(made.compile)
    return cast(F, made)


def bare_kernel(function: F) -> F:
    """One that makes no arrays, nor do its callees. It counts no references, so compiles sooner."""
    return kernel(function, _nrt=False)


def inline_kernel(function: F) -> F:
    """An inner kernel that is copied into its callers, for loops too short to pay for a call."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS))


def inner_kernel(function: F) -> F:
    """One that only kernels call. It compiles sooner, without the wrapper that Python needs."""
    return cast(F, numba.njit(function, no_cpython_wrapper=True, **_OPTIONS))
