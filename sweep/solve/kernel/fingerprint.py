"""A digest of all that goes into a kernel's machine code: its own code, its callees' and their constants."""

import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

_COMPILERS = "jit.py", "parts.py"  # they decide how any kernel is compiled


def fingerprint(function: Any, arguments: tuple[Any, ...]) -> str:
    """The digest of a function that is compiled for arguments of these numba types."""
    described = (
        *(_source(Path(__file__).with_name(name)) for name in _COMPILERS),
        *_parts(function, set()),
        *map(_type_words, arguments),
    )
    return hashlib.sha256("\n".join(described).encode()).hexdigest()


@cache
def _source(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _parts(value: Any, seen: set[int]) -> Iterator[str]:
    """Words for a function or a constant, and for all that it names."""
    options = getattr(value, "targetoptions", {})
    value = getattr(value, "py_func", getattr(value, "__wrapped__", value))
    if (
        isinstance(value, FunctionType) and "ir" in value.__globals__
    ):  # its module writes machine code by itself
        yield f"{value.__qualname__} {_source(Path(value.__code__.co_filename))}"
    elif isinstance(value, FunctionType) and not value.__module__.startswith(("numpy", "numba")):
        yield value.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            yield repr(sorted(options))
            yield from _code_parts(value.__code__, value, seen)
            cells = (cell.cell_contents for cell in value.__closure__ or ())
            yield from _parts((*cells, *(value.__defaults__ or ())), seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, tuple):
        for each in value:
            yield from _parts(each, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif callable(value) or isinstance(value, ModuleType):  # such as a named tuple, or a library's function
        name = getattr(value, "__name__", type(value).__name__)
        yield f"{name} {getattr(value, '_fields', '')} {getattr(value, '_field_defaults', '')}"
    else:
        yield repr(value)


def _code_parts(code: CodeType, function: FunctionType, seen: set[int]) -> Iterator[str]:
    yield f"{code.co_code.hex()} {code.co_names}"
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_parts(constant, function, seen)
        elif constant is None or constant is not function.__doc__:
            yield from _parts(constant, seen)
    for name in code.co_names:
        found = function.__globals__.get(name)
        if isinstance(found, ModuleType):
            yield from _parts(tuple(vars(found).get(each) for each in code.co_names), seen)
        else:
            yield from _parts(found, seen)


def _type_words(kind: Any) -> str:
    """Numba's own name of a named tuple's type lacks the names of its fields."""
    if issubclass(type(kind), types.BaseTuple):
        return f"{getattr(kind, 'fields', '')}({', '.join(map(_type_words, kind.types))})"
    return str(kind)
