"""Names with wildcards, which choose among a file's nodes or columns."""

import re
from collections.abc import Callable, Iterable


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def matcher(names: str | Iterable[str] | None) -> Callable[[str], bool]:
    """A test for any of some names, in any letter case. In them, * stands for any text and ? for one sign."""
    wild = (
        re.escape(name.strip()).replace(r"\*", ".*").replace(r"\?", ".")
        for name in ([names] if isinstance(names, str) else names or ())
    )
    regex = re.compile("|".join(wild) or "(?!)", re.I | re.S)
    return lambda name: bool(regex.fullmatch(name.strip()))
