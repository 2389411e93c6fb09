"""sweep inspect: what a price, meter or tariff file is understood to hold."""

from datetime import date
from typing import Annotated

import typer

from sweep.model.terminal import say

EXAMPLE = "sweep inspect meter.csv --timezone America/Chicago"


def command(
    file: Annotated[list[str], typer.Argument(help="A file, several files, or a glob in quotes.")],
    node: Annotated[str | None, typer.Option(help="The node to show. Default: the first.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The local clock, such as America/Chicago.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any other key of a market, site or tariff table."),
    ] = None,
) -> None:
    """Show what a price, meter or tariff file holds.

    It also prints the table that reads the file in a study.
    """
    from sweep.billing.describe import describe_record, is_record
    from sweep.inputs.inspection import describe, parse_settings

    if len(file) == 1 and is_record(file[0]):
        lines = describe_record(
            file[0], parse_settings(settings or [], texts=("urdb_version",)), date.today()
        )
    else:
        keys = {key: value for key, value in (("node", node), ("timezone", timezone)) if value is not None}
        lines = describe(
            {"file": file[0] if len(file) == 1 else file} | keys | parse_settings(settings or [])
        )
    for line in lines:
        say(line)
