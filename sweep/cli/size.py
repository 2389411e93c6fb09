"""sweep size: the best designs of a store."""

from enum import StrEnum
from textwrap import fill
from typing import Annotated, Any

import typer

from sweep.cli.sizing_flags import Store, narrowed, print_cautions, with_sizing_flags
from sweep.model.terminal import say

EXAMPLE = "sweep size study.zarr --budget 100000"


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


@with_sizing_flags
def command(
    store: Store,
    style: Annotated[Format, typer.Option("--format", help="How to print the designs.")] = Format.TABLE,
    cash_flow: Annotated[
        bool,
        typer.Option("--cash-flow", help="Add the best design's cash flow by year. As CSV, print only that."),
    ] = False,
    *,
    at: dict[str, str],
    arguments: dict[str, Any],
) -> None:
    """Rank the designs of a store, and say what to buy."""
    from sweep.analysis.size import output
    from sweep.analysis.size.answer import answer
    from sweep.analysis.size.question import ask
    from sweep.analysis.size.summary import summary

    question = ask(**arguments)
    found = answer(narrowed(store, at), question)
    ranking, question, flows = found.ranking, found.question, output.cash_flows(found) if cash_flow else None
    table, roles = ranking.table, ranking.roles
    notes = summary(ranking, question)
    if style is Format.JSON:
        say(output.as_json(table, notes, ranking.cautions, flows), end="")
    elif style is Format.CSV:
        say(output.as_csv(table if flows is None else flows), end="")
        say(*notes, sep="\n", error=True)
    elif len(table):
        say(output.readable(table, roles, question).to_string(index=False), end="\n\n")
        say(*(fill(note, 100) for note in notes), sep="\n\n")
        if flows is not None:
            shown = output.readable_flows(flows, roles).to_string(index=False)
            say("", shown if len(flows) else "The best design has no cash flow.")
    print_cautions(ranking.cautions)
