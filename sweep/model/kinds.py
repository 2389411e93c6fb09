"""The names of variables that hold one kind of battery's part of a portfolio, such as `cycles_of_long`."""

import re
from collections.abc import Container, Hashable, Iterable

_OF = "_of_"
_UNFIT = re.compile(r"[^A-Za-z0-9_-]")


def kind_labels(names: Iterable[str]) -> dict[str, str]:
    """Each battery's name as it stands in a variable's, which must suit a folder on every disk."""
    labels: dict[str, str] = {}
    for name in names:
        label = _UNFIT.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), name)
        while label.casefold() in map(str.casefold, labels.values()):
            label += "_"
        labels[name] = label
    return labels


def of_kind(name: str, kind: str) -> str:
    """The variable that has `name` for one kind. Without a kind it is `name` itself."""
    return f"{name}{_OF}{kind}" if kind else name


def split_kind(variable: Hashable, bases: Container[str]) -> tuple[str, str]:
    """The name among `bases` and the kind that make up a variable; else the variable and no kind."""
    base, _, kind = str(variable).partition(_OF)
    return (base, kind) if kind and base in bases else (str(variable), "")


def kinds_among(variables: Iterable[Hashable]) -> list[str]:
    """The kinds of a portfolio, from the variables of its results. A single battery has none."""
    return sorted(kind for each in variables if (kind := split_kind(each, ("rated_kwh",))[1]))


def with_kinds(variables: Iterable[Hashable], *bases: str) -> list[str]:
    """The variables that are one of `bases`, for the whole or for one kind."""
    return [str(each) for each in variables if split_kind(each, bases)[0] in bases]
