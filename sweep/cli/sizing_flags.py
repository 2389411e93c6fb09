"""The flags that `sweep size`, `report` and `workbook` share, made from the declared arguments."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from sweep.model.arguments import ASSUMPTIONS, SIZING, Argument, Assumption
from sweep.model.errors import InputError
from sweep.model.terminal import say

if TYPE_CHECKING:
    import xarray as xr

    from sweep.decide.decision import Decision
    from sweep.decide.question import Question
    from sweep.engine.resources import Resources
    from sweep.model.findings import Finding

Store = Annotated[str, typer.Argument(help="The store that `sweep run` wrote.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Size of the local cluster. Default: up to one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask scheduler instead.")
]

_AT = Argument(None, "words", "AXIS=VALUE", "Use only this value of an axis.", example="market=ercot")
_SINGLE = {"text": str, "number": float, "whole": int}


class Asked(NamedTuple):
    """What the flags say, in the order in which `deciding` takes it."""

    results: "xr.Dataset"
    question: "Question"
    resources: "Resources"


def with_sizing_flags(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command a store and the flags of sizing. They reach it as its first parameter, an `Asked`."""
    store = inspect.Parameter("store", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=Store)
    flags = [_flag(name, each) for name, each in (SIZING | {"at": _AT}).items()]
    flags += [_assumption_flag(name, each) for name, each in ASSUMPTIONS.items()]
    flags += [_keyword("workers", Workers), _keyword("scheduler", Scheduler)]
    _, *own = inspect.signature(function).parameters.values()

    @wraps(function)
    def flagged(**given: Any) -> None:
        from sweep.decide.question import ask
        from sweep.engine.resources import Resources

        at = _pairs("at", _AT, given.pop("at"))
        typed = {name: value for name in (*SIZING, *ASSUMPTIONS) if (value := given.pop(name)) is not None}
        question = ask(**{name: _parsed(name, value) for name, value in typed.items()})
        resources = Resources(given.pop("scheduler"), given.pop("workers"))
        function(Asked(_narrowed(given.pop("store"), at), question, resources), **given)

    vars(flagged)["__signature__"] = inspect.Signature([store, *own, *flags])
    flagged.__annotations__ = {each.name: each.annotation for each in (store, *own, *flags)}
    return flagged


def _narrowed(store: str, at: dict[str, str]) -> Any:
    """The results of a store, at one value of some axes."""
    from sweep.decide.axes import position_of
    from sweep.decide.price_years import YEAR, in_year
    from sweep.decide.stored_results import monthly
    from sweep.finance.assumptions import in_draw
    from sweep.finance.terms import DRAW

    results = in_year(monthly(store), at[YEAR]) if YEAR in at else monthly(store)
    results = in_draw(results, at[DRAW]) if DRAW in at else results
    return results.isel(
        {axis: position_of(results, axis, value) for axis, value in at.items() if axis not in (YEAR, DRAW)}
    )


def named_after(results: Any, suffix: str) -> Path:
    """A file in the working folder with the name of the results' store."""
    return Path(PurePosixPath(results.encoding["source"].replace("\\", "/")).stem + suffix)


def tell_author(decision: "Decision", added: "list[Finding]") -> None:
    """What a report or a workbook tells a client without its remedy, and what it leaves out."""
    from sweep.present.summary import warnings_of

    for each in warnings_of(decision, added):
        say(f"warning: {each}", error=True)
    for minor in (*decision.of_whole, *added):
        if not minor.changes_verdict:
            say(f"note: {minor}", error=True)


def _flag(name: str, argument: Argument) -> inspect.Parameter:
    if argument.form == "switch":
        return _parameter(name, bool, _spelt(name), argument.meaning, None)
    kind = _SINGLE.get(argument.form)
    text = argument.meaning + (_default(argument.default) if kind else " Repeatable.")
    return _parameter(name, kind or list[str], _spelt(argument.flag or name), text, argument.metavar)


def _assumption_flag(name: str, assumption: Assumption) -> inspect.Parameter:
    if assumption.kind is bool:
        return _parameter(name, bool, f"{_spelt(name)}/{_spelt(f'no_{name}')}", assumption.meaning, None)
    text = assumption.meaning + _default(assumption.default)
    return _parameter(name, str, _spelt(name), text, "NUMBER[,NUMBER]" if assumption.unit else "WORD[,WORD]")


def _parameter(name: str, kind: Any, flag: str, text: str, metavar: str | None) -> inspect.Parameter:
    option = typer.Option(flag, help=text, metavar=metavar, show_default=False)
    return _keyword(name, Annotated[kind | None, option])


def _keyword(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _spelt(name: str) -> str:
    return "--" + name.replace("_", "-")


def _default(value: Any) -> str:
    return f" Default: {value}." if value else ""


def _parsed(name: str, value: Any) -> Any:
    """A flag's value as the argument of `sweep.size`."""
    if isinstance(value, bool):
        return value
    if name in ASSUMPTIONS:
        values = [None if each.strip() == "none" else _number(each) for each in value.split(",")]
        return values if len(values) > 1 else values[0]
    if not (argument := SIZING[name]).form.endswith("by name"):
        return value
    pairs = _pairs(name, argument, value)
    if argument.form == "numbers by name":
        return {key: _number(text) for key, text in pairs.items()}
    return {key: tuple(map(_number, text.split(":"))) for key, text in pairs.items()}


def _pairs(name: str, argument: Argument, texts: list[str] | None) -> dict[str, str]:
    flag, pairs = _spelt(argument.flag or name), {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals or key.strip() in pairs:
            raise InputError(f"{flag} {text} must give each name one value, as in {flag} {argument.example}.")
        pairs[key.strip()] = value.strip()
    return pairs


def _number(text: str) -> float | str:
    """Other text passes through, to be refused by what knows its meaning."""
    try:
        return float(text)
    except ValueError:
        return text.strip()
