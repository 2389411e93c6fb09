"""Libraries that take seconds to load are imported on first use. That time belongs to no scenario."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

# Entered around each such import. A solver process stops its scenario's clock here.
WATCHERS: list[Callable[[], AbstractContextManager[None]]] = []


@contextmanager
def slow_import(module: str) -> Iterator[None]:
    """Put this around the statement that imports a module."""
    with ExitStack() as stack:
        for watch in () if module in sys.modules else WATCHERS:
            stack.enter_context(watch())
        yield
