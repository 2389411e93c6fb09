"""The decorators that compile kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from sweep.solve.kernel.cache import cached
from sweep.solve.kernel.parts import PartCompiler, once_for_constants

F = TypeVar("F", bound=Callable[..., Any])

_njit: Any = numba.njit
# Without the runtime a kernel cannot allocate, and in return counts no references to its arrays.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}


# Wraps an index on a hot path. A signed one is checked for counting from the end at every use.
at: Any = np.uint64


def kernel(function: F) -> F:
    """Compile a function on first use, once for each installation. It may not allocate arrays."""
    return cached(_njit(**_OPTIONS)(function))


def summing(function: F) -> F:
    """A kernel that may add in any fixed order, which lets it add several terms at once."""
    return cached(_njit(fastmath={"reassoc", "nsz", "nnan"}, **_OPTIONS)(function))


def inner(function: F) -> F:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(
        F,
        once_for_constants(_njit(no_cpython_wrapper=True, pipeline_class=PartCompiler, **_OPTIONS)(function)),
    )


def inline(function: F) -> F:
    """The same for a small function on a hot path, where a call would cost more than its body."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "pipeline_class": PartCompiler}
    return cast(F, once_for_constants(_njit(**options, **_OPTIONS)(function)))
