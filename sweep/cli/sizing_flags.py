"""The flags that `sweep size` and `sweep report` share, made from the declared arguments."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

import typer

from sweep.model.arguments import ASSUMPTIONS, SIZING, Argument, Assumption
from sweep.model.errors import InputError
from sweep.model.terminal import say

Store = Annotated[str, typer.Argument(help="The store that `sweep run` wrote.")]

_AT = Argument(None, "words", "AXIS=VALUE", "Use only this value of an axis.", example="market=ercot")
_SINGLE = {"text": str, "number": float, "whole": int}


def with_sizing_flags(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of sizing. They reach it as its last two parameters, `at` and `arguments`."""
    flags = [_flag(name, each) for name, each in (SIZING | {"at": _AT}).items()]
    flags += [_assumption_flag(name, each) for name, each in ASSUMPTIONS.items()]
    *own, _, _ = inspect.signature(function).parameters.values()

    @wraps(function)
    def flagged(**given: Any) -> None:
        at = _pairs("at", _AT, given.pop("at"))
        typed = {name: value for name in (*SIZING, *ASSUMPTIONS) if (value := given.pop(name)) is not None}
        function(**given, at=at, arguments={name: _parsed(name, value) for name, value in typed.items()})

    vars(flagged)["__signature__"] = inspect.Signature([*own, *flags])
    flagged.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
    return flagged


def narrowed(store: str, at: dict[str, str]) -> Any:
    """The results of a store, at one value of some axes."""
    from sweep.analysis.axes import position_of
    from sweep.analysis.price_years import YEAR, in_year
    from sweep.analysis.stored_results import monthly

    results = in_year(monthly(store), at[YEAR]) if YEAR in at else monthly(store)
    return results.isel(
        {axis: position_of(results, axis, value) for axis, value in at.items() if axis != YEAR}
    )


def named_after(results: Any, suffix: str) -> Path:
    """A file in the working folder with the name of the results' store."""
    return Path(PurePosixPath(results.encoding["source"].replace("\\", "/")).stem + suffix)


def print_cautions(cautions: list[str]) -> None:
    for caution in cautions:
        say(f"warning: {caution}", error=True)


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
    return _parameter(name, str, _spelt(name), text, "NUMBER[,NUMBER]")


def _parameter(name: str, kind: Any, flag: str, text: str, metavar: str | None) -> inspect.Parameter:
    option = typer.Option(flag, help=text, metavar=metavar, show_default=False)
    annotation = Annotated[kind | None, option]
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
