"""Say why a sheet holds no table that can be read, and which keys would read it."""

import re

from sweep.inputs.request import Request, Unrecognised, setting_text
from sweep.inputs.table.flows import flow_of
from sweep.inputs.table.headers import quoted
from sweep.inputs.table.sample import Sample, has_stamp
from sweep.inputs.table.sheets import Top
from sweep.inputs.table.time_columns import periods_across
from sweep.model.errors import suggest


def wordiness(top: Top) -> float:
    """How many cells are words; their length settles a tie."""
    return sum(1 + len(cell) / 1000 for cell in top.cells if re.match(r"\s*[^\W\d]", cell))


def no_table(place: str, tops: list[Top], request: Request) -> Unrecognised:
    """The error for a sheet with these first rows."""
    if all(len(top.cells) < 2 for top in tops):
        return Unrecognised(
            f"{place} is empty or is not a table. It needs a header, a column of time stamps and a column of "
            "numbers, separated by commas, semicolons or tabs; or else a year of values, one in each line."
        )
    across = [top for top in tops if periods_across(top.cells) and not any(map(has_stamp, top.below[:2]))]
    if any(top.below for top in across):
        return Unrecognised(
            f"{place} has the times of a day across its header, but no column of dates. Add one."
        )
    header = Sample(place, max(across or tops, key=wordiness))
    if has_stamp(header.names) and not across:
        return Unrecognised(f"{place} has no header above its data. Add a line that names the columns.")
    if not header.top.below and len(header.top.above) < 2:
        return Unrecognised(
            f"{place} has no rows with a time and a value below its header. Check the download."
        )
    names, source = [name for name in header.names if name], request.source
    times = [source.time_column] if isinstance(source.time_column, str) else source.time_column or []
    given = (name for each in request.names.values() for name in each)
    for name in filter(None, (*times, *given, *(source.where or ()), request.product)):
        if not header.positions(name):
            return Unrecognised(f"{place} has no column {name!r}. {suggest(name, names)}")
    remedy, key = _remedy(header, request)
    return Unrecognised(
        f"{place} is not in a known format; its columns seem to be {quoted(names)}. {remedy}", key
    )


def _remedy(header: Sample, request: Request) -> tuple[str, str]:
    """What to do, and the key that names a column if that is it."""
    columns, key = range(len(header.names)), f"{request.role}_column"
    if request.role == "value":
        return f"Name them time and {request.plain_column}.", ""
    if not any(header.look(at) in ("stamp", "date") for at in columns):
        first = f", and the first holds {quoted(header.below(0)[:1])}" if header.below(0) else ""
        return f"None holds dates{first}. Write them like 2024-05-31 13:00, or set time_column.", ""
    values = {
        header.names[at]: at for at in columns if header.may_be_values(at) and not header.is_identifier(at)
    }
    if not any(map(header.numbers, values.values())):
        return "None holds plain numbers. Put the unit in the header, and only a number in each cell.", ""
    unfit = () if request.role == "price" else ("battery", "fuel", "other")
    example = next((name for name in values if flow_of(name) not in unfit), None)
    return (
        f"Set {key} to the one to read" + (f", as in {setting_text(key, example)}." if example else "."),
        key,
    )
