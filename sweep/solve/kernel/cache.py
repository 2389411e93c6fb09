"""Compiled kernels on disk, in one file for each kernel, its argument types and the processor.

Numba's own cache checks a function only against its own file, although its callees and their constants are
compiled into it, and refuses a folder that it cannot write to. Here a file is named after its kernel's
fingerprint, so it never goes stale, and is read from any folder that has it.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import locket
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from sweep.solve.kernel.fingerprint import fingerprint


def folders() -> Iterator[Path]:
    """Where kernels are looked for. A new one goes to the first that can be written to."""
    # No shared temporary folder: the cache is code, and another user could have put it there.
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "kernels"
    yield Path(__file__).parents[2] / "__pycache__" / "kernels"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "storage-sweep" / "kernels"


def cached(compiled: Any) -> Any:
    """Give a numba function this cache."""
    if not hasattr(compiled, "compile"):  # NUMBA_DISABLE_JIT leaves plain functions
        return compiled
    cache = compiled._cache = _Cache(compiled)
    compile_for = compiled.compile

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, cache.turn:
            return compile_for(signature)

    compiled.compile = compile_in_turn
    return compiled


class _Cache(NullCache):
    """A process that finds no file takes a lock on its name, so that others wait for its result."""

    def __init__(self, compiled: Any) -> None:
        self.compiled, self.turn = compiled, ExitStack()

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all that loading needs; numba's registries would take half a second more
        name = self._name(signature, context.codegen())
        if found := _read(name, context):
            return found
        for folder in folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                self.turn.enter_context(locket.lock_file(str(folder / f"{name}.lock")))
                break
        return _read(name, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        name, content = self._name(signature, result.codegen), dumps(result._reduce())
        for folder in folders():
            with suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as beside:
                Path(beside, name).write_bytes(hashlib.sha256(content).digest() + content)
                Path(beside, name).replace(folder / name)
                return

    def _name(self, signature: Any, codegen: Any) -> str:
        own = fingerprint(self.compiled, tuple(normalize_signature(signature)[0]))
        setting = own, codegen.magic_tuple(), numba.__version__, sys.version_info[:2], _checks_bounds()
        return f"{self.compiled.__name__}-{hashlib.sha256(repr(setting).encode()).hexdigest()[:24]}.nbc"


def _checks_bounds() -> bool:
    return bool(getattr(numba.config, "BOUNDSCHECK", False))


def _read(name: str, context: Any) -> Any:
    """None where no folder has the whole file. A full disk or a power cut can leave a part of one."""
    for folder in folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            if content[:32] == hashlib.sha256(content[32:]).digest():
                return CompileResult._rebuild(context, *pickle.loads(content[32:]))
    return None
