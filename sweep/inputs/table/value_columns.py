"""Find the columns of values in a meter's table of no known format, and the columns that are left over."""

import re
from dataclasses import replace

from sweep.inputs.formats.declaration import kind_of
from sweep.inputs.request import Request, Unsettled, setting_text
from sweep.inputs.table.flows import LOADS, assigned, flow_of
from sweep.inputs.table.headers import power_unit_in, quoted, words_of
from sweep.inputs.table.labels import SERIES_HEADER
from sweep.inputs.table.sample import Sample

_UNIT = re.compile("units?|uom|unitofmeasure(ment)?|eenheid|einheit|unite|unidad|unita")
_VALUE = re.compile(r"\b(value|volume|reading|state|quantity|amount|waarde|wert|valeur|valor|valore)\b")
_MOST_SPARE = 30


def flow_columns(sample: Sample, request: Request, taken: dict[str, int]) -> dict[str, int]:
    """The columns of values by role; none if the header names no flow. `taken` has the user's columns.

    Where the user's names are not headers, they are taken for the labels of rows.
    """
    names = {
        role: [sample.names[at] for each, at in taken.items() if kind_of(each) == role]
        for role in request.names
    }
    by_label, in_units = not all(names.values()), any(map(_UNIT.fullmatch, sample.keys))
    left = [
        at
        for at in range(len(sample.keys))
        if at not in taken.values() and sample.may_be_values(at) and not _has_fuller_twin(sample, at)
        if in_units or _unit_is_known(sample.label(at), request)
    ]
    held = {flow_of(sample.names[at]) for at in left if sample.numbers(at)}
    if (
        idle := set(LOADS) - held if held & set(LOADS) else None
    ):  # an empty column does not outrank a full one
        left = [at for at in left if flow_of(sample.names[at]) not in idle]
    left += {at for role, at in taken.items() if kind_of(role) in names}
    own = replace(request, named={} if by_label else names)
    try:
        found = assigned([sample.names[at] for at in left], own, sample.place, "columns")
    except Unsettled:
        if by_label:
            return {}  # the name is more likely misspelt
        raise
    if found:
        return {role: left[at] for role, at in found.items()}
    numeric = [
        at
        for at in left
        if sample.numbers(at) and not sample.is_identifier(at) and not flow_of(sample.names[at])
    ]
    values = [at for at in numeric if _VALUE.search(words_of(sample.names[at]))] or numeric * by_label
    labelled = by_label or in_units or any(SERIES_HEADER.search(words_of(name)) for name in sample.names)
    return {request.role: values[0]} if labelled and len(values) == 1 else {}


def bare_column(sample: Sample, request: Request, taken: dict[str, int]) -> dict[str, int]:
    """The only column of a table without stamps, whatever its name."""
    left = [at for at in range(len(sample.keys)) if at not in taken.values() and sample.numbers(at)]
    if len(left) > 1:
        key, names = f"{request.role}_column", [sample.names[at] for at in left]
        comma = (
            ' If the comma is a decimal mark, set decimal = ",".'
            if len(left) == 2 and sample.top.delimiter == ","
            else ""
        )
        raise Unsettled(
            f"{sample.place} has no stamps, and several columns of numbers: {quoted(names)}. Set {key} to "
            f"one, as in {setting_text(key, names[-1])}.{comma}",
            key,
        )
    return {
        "pv" if request.role == "load" and flow_of(sample.names[at]) == "pv" else request.role: at
        for at in left
    }


def unit_column(sample: Sample, after: int) -> dict[str, int]:
    """The column that names the unit in each row: the first after the values, or else any."""
    units = [at for at, key in enumerate(sample.keys) if _UNIT.fullmatch(key)]
    return {"unit": next((at for at in units if at > after), units[-1])} if units else {}


def left_over(sample: Sample, used: set[int]) -> tuple[list[str], dict[str, int]]:
    """The headers of the columns of numbers that are not read, and the other columns as spare roles."""
    left = [
        at for at in range(len(sample.keys)) if at not in used and sample.keys[at] and not sample.look(at)
    ]
    numeric = dict.fromkeys(at for at in left if sample.numbers(at) and not sample.is_identifier(at))
    names_like = [at for at in left if at not in numeric or all(cell.isdigit() for cell in sample.below(at))]
    return [sample.names[at] for at in numeric], {f"spare {at}": at for at in names_like[:_MOST_SPARE]}


def _has_fuller_twin(sample: Sample, at: int) -> bool:
    """Of two columns of one name, one may hold hourly sums of the other."""
    return any(sample.numbers(other) > 2 * sample.numbers(at) for other in sample.twins(at))


def _unit_is_known(label: str, request: Request) -> bool:
    """PV and reactive load without a unit are left out, with a note; any other flow without is an error."""
    stated = {"pv": request.unit, "reactive": request.reactive_unit, "leading": request.reactive_unit}
    flow = flow_of(label) or ""
    return flow not in stated or flow == request.role or bool(stated[flow] or power_unit_in(label))
