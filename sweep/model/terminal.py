"""Print what users and their files have named, without harm to the terminal and whatever its encoding."""

import re
import sys
from typing import TextIO

COMPILING_NOTE = "Compiling the solvers. This takes up to a few minutes, once for each installation."
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\r(?!\n)")


def printable(text: str, stream: TextIO) -> str:
    """Control characters, and those that the stream cannot encode, are written as escapes."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(*lines: str, sep: str = "\n", end: str = "\n", error: bool = False) -> None:
    """Like print, on standard output or on standard error."""
    stream = sys.stderr if error else sys.stdout
    print(printable(sep.join(lines), stream), end=end, file=stream, flush=True)
