"""How kernels are compiled and cached.

Numba checks a cached function only against its own file, although the functions that it calls are compiled
into it. So the cache's folder is named after the sources of all kernels together.
"""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

from sweep.solve.kernel.parts import PartCompiler, once_for_constants

F = TypeVar("F", bound=Callable[..., Any])

_config: Any = numba.config
_njit: Any = numba.njit
_PACKAGE = Path(__file__).parents[2]
# Without the runtime a kernel cannot allocate, and in return counts no references to its arrays.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}


# Wraps an index on a hot path. A signed one is checked for counting from the end at every use.
at: Any = np.uint64


def kernel(function: F) -> F:
    """Compile a function on first use, once for each installation. It may not allocate arrays."""
    return _cached(_njit(**_OPTIONS)(function))


def summing(function: F) -> F:
    """A kernel that may add in any fixed order, which lets it add several terms at once."""
    return _cached(_njit(fastmath={"reassoc", "nsz", "nnan"}, **_OPTIONS)(function))


class _MendingCache(FunctionCache):
    """A file that a full disk or a power cut has emptied is compiled again."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling raises almost any type
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*arguments)


def _cached(compiled: Any) -> Any:
    if not _config.DISABLE_JIT and (folder := cache_folder()):
        configured, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
            compiled._cache = _MendingCache(compiled.py_func)
        finally:
            _config.CACHE_DIR = configured
    return compiled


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


@cache
def cache_folder() -> Path | None:
    """The first folder that can keep the compiled kernels; None makes each process compile its own."""
    digest = hashlib.sha256(numba.__version__.encode())
    for name in ("model/battery.py", "model/states.py", "solve/kernel/parts.py"):
        digest.update((_PACKAGE / name).read_bytes())
    for path in sorted(_PACKAGE.rglob("*.py")):
        if b"sweep.solve.kernel.jit" in (source := path.read_bytes()):
            digest.update(source)
    for parent in _candidates():
        with suppress(OSError):
            folder = parent / f"kernels-{digest.hexdigest()[:16]}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _candidates() -> Iterator[Path]:
    # No shared temporary folder: the cache is code, and another user could have put it there.
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "storage-sweep"
