"""The one way kernels are compiled.

Kernels are single-threaded and release the GIL. Callers spread fixed-size batches over threads
or workers (`Run.spread`), so results never depend on how many there are.

numba's cache notices a change to a kernel's own file only, so a kernel calls kernels of its own
module and no others.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, cached on disk where some folder is writable."""
    try:
        return cast(F, numba.njit(function, cache=True, nogil=True, error_model="numpy"))
    except RuntimeError:
        return cast(F, numba.njit(function, nogil=True, error_model="numpy"))


def inline_kernel(function: F) -> F:
    """An inner kernel that is copied into its callers, for loops too short to pay for a call."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(F, numba.njit(function, forceinline=True, **options))


def inner_kernel(function: F) -> F:
    """One that only kernels call. It compiles sooner, without the wrapper that Python needs."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(F, numba.njit(function, **options))
