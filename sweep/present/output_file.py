"""Writing a report or a workbook. Only an earlier one is ever replaced, and then whole or not at all."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sweep.model.errors import InputError


def check_target(path: Path, kind: str, example: str, is_ours: Callable[[Path], bool]) -> None:
    """Refuse a path before any time is spent on what is to be written there."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} is not a file in an existing folder. Name one, such as {example}.")
    with _explained(path):
        if path.is_file() and path.stat().st_size and not is_ours(path):
            raise InputError(f"{path} exists and is not {kind}. Name another file, or remove it.")


def write(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with _explained(path):
        if path.exists() and not path.is_file():  # a pipe or a device cannot be swapped
            path.write_bytes(content)
            return
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Close it if it is open, or name another file."
        ) from None
