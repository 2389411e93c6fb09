"""How a table of the study file declares its keys, and how a bad key is explained.

A key is declared once, with `setting`. Validation, the attributes of the store's axes and the reference
in the docs all read that declaration. Tables are validated from plain JSON values: dates and times
arrive as ISO text, so that a study survives the trip through a store unchanged.
"""

from collections.abc import Mapping
from datetime import date
from functools import cache
from math import inf
from typing import Annotated, Any, TypeVar, get_args
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from sweep.model.errors import InputError, suggest

REQUIRED: Any = ...


class Table(BaseModel):
    """A frozen table of settings. A validator raises ValueError with the cause and the remedy."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


T = TypeVar("T", bound=Table)


def setting(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    """Declare a key. `limits` are pydantic's (`ge`, `gt`, `le`, `lt`).

    The unit is "1" for a pure number, "fraction" for one from 0 to 1 and "" for text; the word "money"
    in it stands for the study's currency.
    """
    return Field(default, description=meaning, json_schema_extra={"unit": unit}, **limits)


def sweepable(default: Any, unit: str, meaning: str, **limits: Any) -> Any:
    """Declare a key that may also stand in [grid]."""
    field = setting(default, unit, meaning, **limits)
    field.json_schema_extra["sweepable"] = True
    return field


def financial(field: Any) -> Any:
    """Mark a key that enters only the cash flows, so that changing it solves nothing again."""
    field.json_schema_extra["financial"] = True
    return field


def financial_keys(table: type[Table]) -> set[str]:
    """The keys of a table that are so marked."""
    return {key for key, field in table.model_fields.items() if _extra(field).get("financial")}


def unit_of(field: FieldInfo) -> str:
    """The declared unit of a key."""
    return str(_extra(field).get("unit", ""))


def sweepable_keys(table: type[Table]) -> dict[str, FieldInfo]:
    """The keys of a table that may stand in [grid]."""
    return {key: field for key, field in table.model_fields.items() if _extra(field).get("sweepable")}


def range_of(field: FieldInfo) -> str:
    """The declared range of a key in words, such as "above 0 and at most 1"."""
    words = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
    return " and ".join(
        f"{word} {getattr(limit, name):g}"
        for name, word in words.items()
        for limit in field.metadata
        if hasattr(limit, name)
    )


def validate(
    table: type[T], values: Mapping[str, Any], place: str, places: Mapping[str, str] | None = None
) -> T:
    """Build a table, or raise an InputError that names `place` (such as "battery.home") and the key.

    `places` says where keys were written that come from elsewhere, and under "" how to name the whole table.
    """
    try:
        return table.model_validate(dict(values))
    except ValidationError as error:
        raise InputError(_explain(table, values, place, places or {}, error.errors())) from None


_zones = cache(available_timezones)


def _known_zone(name: str) -> str:
    if name not in (zones := _zones()):
        raise ValueError(f"it is not an IANA time zone such as America/Chicago. {suggest(name, zones)}")
    return name


def _currency_code(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha() and code.isupper()):
        raise ValueError("a currency is a code of three capital letters, such as USD or EUR.")
    return code


Zone = Annotated[str, AfterValidator(_known_zone)]
Currency = Annotated[str, AfterValidator(_currency_code)]
Day = Annotated[date, Strict(False)]
Whole = Annotated[int, Strict(False)]  # the values of an axis may arrive as floats


def _extra(field: FieldInfo) -> Mapping[str, Any]:
    return field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}


def fields_within(annotation: Any) -> dict[str, FieldInfo]:
    """The keys of every table that a value of this type can hold directly."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return dict(annotation.model_fields)
    return {key: field for part in get_args(annotation) for key, field in fields_within(part).items()}


def _follow(
    table: type[Table], values: Any, error: ErrorDetails
) -> tuple[list[str], dict[str, FieldInfo], FieldInfo | None]:
    """The path to an error as the user wrote it, the keys allowed there, and the key's declaration.

    Pydantic's own path also names the members of each union that it tried; those are left out.
    """
    path: list[str] = []
    allowed = inner = fields_within(table)
    field = None
    for position, part in enumerate(error["loc"], start=1):
        if isinstance(values, list) and isinstance(part, int):
            path.append(f"[{part + 1}]")
            values = values[part]
        elif isinstance(values, Mapping) and (
            part in values or (error["type"] == "missing" and position == len(error["loc"]))
        ):
            path.append(f".{part}")
            values, allowed = values.get(part), inner
            if field := allowed.get(str(part)):
                inner = fields_within(field.annotation)
    return path, allowed, field


def _is_above(value: float, field: FieldInfo) -> bool:
    """Whether a value is beyond a key's upper limit, as a percentage typed for a fraction is."""
    return any(
        value > getattr(limit, "le", inf) or value >= getattr(limit, "lt", inf) for limit in field.metadata
    )


def _explain(
    table: type[Table],
    values: Mapping[str, Any],
    place: str,
    places: Mapping[str, str],
    errors: list[ErrorDetails],
) -> str:
    # A misspelt key also shows as a missing one, and a union fails once for each member: the unknown key,
    # and then the member that got furthest, is what the user meant.
    def telling(error: ErrorDetails) -> tuple[bool, int, bool]:
        wrong_type = error["type"].endswith("_type") or error["type"] == "literal_error"
        return error["type"] == "extra_forbidden", len(_follow(table, values, error)[0]), not wrong_type

    error = max(errors, key=telling)
    path, allowed, field = _follow(table, values, error)
    where = places.get("".join(path).lstrip(".")) or (place + "".join(path)).lstrip(".")
    kind, value = error["type"], error["input"]
    meaning = f" Meaning: {field.description}" if field and field.description else ""
    if kind == "extra_forbidden":
        return f"{where} is not a known key. {suggest(str(error['loc'][-1]), allowed)}"
    if kind == "missing":
        return f"{where} is missing; add it.{meaning}"
    subject = f"{where}:" if isinstance(value, Mapping | list) else f"{where} is {value!r};"
    if kind == "value_error":
        return f"{subject} {error['ctx']['error']}"
    if kind.startswith(("greater_than", "less_than")) and field and range_of(field):
        if unit_of(field) != "fraction":
            return f"{subject} it must be {range_of(field)}.{meaning}"
        percent = f" Did you mean {value / 100:g}?" if value <= 100 and _is_above(value, field) else ""
        return f"{subject} it is a fraction, {range_of(field)}.{percent}"
    wanted = dict.fromkeys(
        other["msg"].removeprefix("Input should be ").replace("a valid dictionary", "a table")
        for other in errors
        if _follow(table, values, other)[0] == path
    )
    return f"{subject} expected {' or '.join(text.split(' or instance of')[0] for text in wanted)}.{meaning}"
