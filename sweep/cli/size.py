"""sweep size: the best designs of a store."""

import inspect
import sys
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from textwrap import fill
from typing import Annotated, Any

import typer

from sweep.model.errors import InputError

Store = Annotated[str, typer.Argument(help="The store that `sweep run` wrote.")]


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _one(text: str, metavar: str = "NUMBER") -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


def _sizing(
    rank: Annotated[str | None, _one("npv (default), irr, payback or bill.", "GOAL")] = None,
    budget: Annotated[float | None, _one("The highest capital cost.")] = None,
    limit: Annotated[
        list[str] | None, _one('Such as "peak_kw<=150", in quotes. Repeatable.', "BOUND")
    ] = None,
    search: Annotated[
        list[str] | None,
        _one(
            "Solve off the grid, such as energy_kwh=50:2000 or count_home=0:20. Repeatable.", "KEY=LOW:HIGH"
        ),
    ] = None,
    top: Annotated[int | None, _one("Designs to list for each case; 5 by default.")] = None,
    at: Annotated[list[str] | None, _one("Use only this value of an axis. Repeatable.", "AXIS=VALUE")] = None,
    worst: Annotated[list[str] | None, _one("Judge by the worst case along this axis.", "AXIS")] = None,
    within: Annotated[list[str] | None, _one("Answer for each value of this axis.", "AXIS")] = None,
    choose: Annotated[list[str] | None, _one("Treat this axis as part of the design.", "AXIS")] = None,
    discount_rate: Annotated[
        str | None, _one("0.07 by default. This and the next six take lists: 0.05,0.08.")
    ] = None,
    upkeep: Annotated[str | None, _one("Yearly running cost, as a fraction of the capital cost.")] = None,
    escalation: Annotated[str | None, _one("Yearly growth of prices, as a fraction.")] = None,
    subsidy: Annotated[str | None, _one("Fraction of the capital cost that others pay.")] = None,
    fade: Annotated[str | None, _one("Fraction of capacity lost each year.")] = None,
    derating: Annotated[str | None, _one('Fraction of the simulated gain to count, or "paper".')] = None,
    years: Annotated[str | None, _one("Longest life to count, and the life where none is given.")] = None,
    currency: Annotated[str | None, _one("Convert all money to this currency.", "CODE")] = None,
    rate: Annotated[
        list[str] | None, _one("What one unit is worth in it, such as EUR=1.08.", "CODE=NUMBER")
    ] = None,
) -> dict[str, Any]:
    """The flags as the arguments of `sweep.size`, and `at`."""
    listed = {
        "discount_rate": discount_rate, "upkeep": upkeep, "escalation": escalation, "subsidy": subsidy,
        "fade": fade, "derating": derating, "years": years,
    }  # fmt: skip
    options = {name: _numbers(text) for name, text in listed.items() if text is not None}
    options |= {"rank": rank, "budget": budget, "limits": limit, "top": top, "currency": currency}
    options |= {"worst": worst, "within": within, "choose": choose, "at": _pairs("--at", at, "market=ercot")}
    options["rates"] = {code: _number(text) for code, text in _pairs("--rate", rate, "EUR=1.08").items()}
    ranges = _pairs("--search", search, "energy_kwh=50:2000")
    options["search"] = {key: tuple(map(_number, text.split(":"))) for key, text in ranges.items()}
    return {name: value for name, value in options.items() if value is not None}


def with_sizing_flags(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of sizing. They reach it as one dict, its last parameter."""
    flags = inspect.signature(_sizing).parameters
    *own, _ = inspect.signature(function).parameters.values()

    @wraps(function)
    def flagged(**given: Any) -> None:
        options = _sizing(**{name: given.pop(name) for name in flags})
        function(**given, options=options)

    vars(flagged)["__signature__"] = inspect.Signature([*own, *flags.values()])
    flagged.__annotations__ = function.__annotations__ | _sizing.__annotations__
    return flagged


def narrowed(store: str, at: dict[str, str]) -> Any:
    """The results of a store, at one value of some axes."""
    from sweep.analysis.axes import position_of
    from sweep.analysis.source import monthly

    results = monthly(store)
    return results.isel({axis: position_of(results, axis, value) for axis, value in at.items()})


def print_cautions(cautions: list[str]) -> None:
    for caution in cautions:
        print(f"warning: {caution}", file=sys.stderr)


@with_sizing_flags
def command(
    store: Store,
    style: Annotated[Format, typer.Option("--format", help="How to print the designs.")] = Format.TABLE,
    *,
    options: dict[str, Any],
) -> None:
    """Rank the designs of a store, and say what to buy."""
    from sweep.analysis.size import output
    from sweep.analysis.size.answer import answer
    from sweep.analysis.size.question import ask
    from sweep.analysis.size.wording import summary

    at = options.pop("at")
    question = ask(**options)
    ranking, question, _ = answer(narrowed(store, at), question)
    table, roles = ranking.table, ranking.roles
    notes = summary(table, roles, question)
    if style is Format.JSON:
        print(output.as_json(table, notes, ranking.cautions), end="")
    elif style is Format.CSV:
        print(output.as_csv(table), end="")
        print(*notes, sep="\n", file=sys.stderr)
    elif len(table):
        print(output.readable(table, roles, question).to_string(index=False), end="\n\n")
        print(*(fill(note, 100) for note in notes), sep="\n\n")
    print_cautions(ranking.cautions)


def _pairs(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals or key.strip() in pairs:
            raise InputError(f"{flag} {text} must give each name one value, as in {flag} {example}.")
        pairs[key.strip()] = value.strip()
    return pairs


def _number(text: str) -> float | str:
    """Other text passes through, to be refused by what knows its meaning."""
    try:
        return float(text)
    except ValueError:
        return text.strip()


def _numbers(text: str) -> Any:
    return [_number(each) for each in text.split(",")] if "," in text else _number(text)
