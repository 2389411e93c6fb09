"""InputError, the error that users see for bad input, and suggestions for misspelt names."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy; commands print it and exit 2."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known words, or lists them where none is near."""
    choices = sorted(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    parts = sorted(word.lower().split("_"))
    reordered = [choice for choice in by_lower_case if sorted(choice.split("_")) == parts]
    if nearest := reordered or get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[nearest[0]]}?"
    if not choices:
        return "There is none to choose from."
    more = f" and {len(choices) - 30} more" if len(choices) > 30 else ""
    return f"Choose from {', '.join(choices[:30])}{more}."
