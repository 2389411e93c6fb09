"""Two shortcuts in compiling the functions that only kernels call, which halve the wait on first use.

Numba optimises each function together with all that it calls, and makes machine code of the whole. With calls
eight deep, that is done eight times over. It also compiles a function anew for each constant that it is
passed.

Both shortcuts override methods that numba does not promise to keep. Where one is gone, it is not called, and
compiling only takes longer. `tests/solve/kernel/test_parts.py` then fails.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types import unliteral


class _Part(JITCodeLibrary):
    """Code that is linked into kernels as it stands, and optimised only there."""

    def _optimize_final_module(self) -> None:
        # Functions of this linkage are dropped where nothing calls them, so no machine code is made here.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        self._shared_module = self._final_module.clone()
        super()._optimize_final_module()


class PartCompiler(Compiler):
    """Numba's compiler, writing to such code."""

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, library or _Part(target.codegen(), "part"), *others)


def once_for_constants(compiled: Any) -> Any:
    """Let all constants of one type share the code of that type."""
    if not hasattr(compiled, "get_call_template"):  # NUMBA_DISABLE_JIT leaves plain functions
        return compiled
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template(tuple(map(unliteral, types)), named)
    return compiled
