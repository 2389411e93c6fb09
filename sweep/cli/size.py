"""sweep size: the best designs of a store."""

from enum import StrEnum
from textwrap import fill
from typing import Annotated

import typer

from sweep.cli.sizing_flags import Asked, with_sizing_flags
from sweep.model.terminal import say

EXAMPLE = "sweep size study.zarr --budget 100000"


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


@with_sizing_flags
def command(
    asked: Asked,
    style: Annotated[Format, typer.Option("--format", help="How to print the designs.")] = Format.TABLE,
    cash_flow: Annotated[
        bool,
        typer.Option("--cash-flow", help="Add the best design's cash flow by year. As CSV, print only that."),
    ] = False,
) -> None:
    """Rank the designs of a store, and say what to buy."""
    from sweep.decide.decision import deciding
    from sweep.present import fleet, output
    from sweep.present.summary import summary

    with deciding(*asked) as decision:
        flows = output.cash_flows(decision) if cash_flow else None
    if style is Format.JSON:
        say(output.as_json(decision, flows), end="")
    elif style is Format.CSV:
        say(output.as_csv(output.with_remarks(decision) if flows is None else flows), end="")
        say(*summary(decision), sep="\n", error=True)
    elif len(decision.table) or decision.allocations:
        if len(table := output.by_merit(decision)):
            say(output.readable(table, decision.roles, decision.question).to_string(index=False), end="\n\n")
        say(*(fill(note, 100) for note in summary(decision)), sep="\n\n")
        if len(curve := fleet.budget_table(decision)):
            say("", "At other budgets:", fleet.readable_totals(curve).to_string(index=False))
        if flows is not None:
            shown = output.readable_flows(flows, decision.roles, decision.question).to_string(index=False)
            say("", shown if len(flows) else "The best design has no cash flow.")
    for each in decision.of_whole:
        say(f"{'warning' if each.changes_verdict else 'note'}: {each}", error=True)
