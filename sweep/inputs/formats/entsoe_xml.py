"""The price documents of ENTSO-E's API, as a table in the layout of its CSV files."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

from sweep.inputs.table.archives import Member
from sweep.inputs.table.rows import MAX_ROWS
from sweep.inputs.table.sheets import RowSheet, Sheet
from sweep.inputs.table.xml_elements import elements, fields_of, tag_of
from sweep.model.errors import InputError

_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_LONGEST_PERIOD = timedelta(days=370)


def entsoe_sheet(member: Member) -> Sheet:
    """The day-ahead prices, or those of another auction where there are no others."""
    periods: list[tuple[dict[str, str], list[tuple[str, str]]]] = []
    for element in elements(member):
        if tag_of(element) == "TimeSeries":
            common = fields_of(element)
            periods += [
                (common | fields_of(each), _points(each)) for each in element if tag_of(each) == "Period"
            ]
            element.clear()
        elif tag_of(element) == "Reason" and not periods:
            said = fields_of(element).get("text", "")[:200]
            raise InputError(f"{member.name} is ENTSO-E's refusal, and says {said!r}. Correct the request.")
    day_ahead = [each for each in periods if each[0].get("contract_MarketAgreement.type", "A01") == "A01"]
    periods = day_ahead or periods
    hourly = {
        _span(fields)
        for fields, _ in periods
        if fields.get("resolution") == "PT60M" and _SEQUENCE not in fields
    }
    rows = [
        ["MTU (UTC)", "Area", "Sequence", "Day-ahead price" if day_ahead else "Price", "Currency", "Unit"]
    ]
    for fields, points in periods:
        # Older documents tell a local auction of quarter hours from the coupled one by its step alone.
        if fields.get("resolution") == "PT60M" or _SEQUENCE in fields or _span(fields) not in hourly:
            rows += _rows(member.name, fields, points)
        if len(rows) > MAX_ROWS:
            raise InputError(
                f"{member.name} has more prices than the limit of {MAX_ROWS:,}. Split the request."
            )
    if len(rows) == 1:
        raise InputError(f"{member.name} is a document of ENTSO-E without prices. Ask for documentType A44.")
    sheet = RowSheet(member.name, rows)
    sheet.line_word, sheet.first_line = "price", 0
    return sheet


def _span(fields: dict[str, str]) -> tuple[str | None, ...]:
    return tuple(map(fields.get, ("in_Domain.mRID", "start", "end")))


def _points(period: Any) -> list[tuple[str, str]]:
    points = (fields_of(each) for each in period if tag_of(each) == "Point")
    return [(each.get("position", ""), each["price.amount"]) for each in points if "price.amount" in each]


def _rows(name: str, fields: dict[str, str], points: list[tuple[str, str]]) -> Iterator[list[str]]:
    """In a curve of type A03, a price holds until the next one that is given."""
    minutes = re.fullmatch(r"PT(60|30|15|5)M", fields.get("resolution", "").replace("1H", "60M"))
    try:
        start, end = (datetime.fromisoformat(fields[key]).astimezone(UTC) for key in ("start", "end"))
        step = timedelta(minutes=int(minutes[1] if minutes else ""))
        prices = sorted((int(position) - 1, price) for position, price in points)
        if end - start > _LONGEST_PERIOD or any(not 0 <= at < (end - start) // step for at, _ in prices):
            raise ValueError
    except (KeyError, ValueError, OverflowError):
        shown = ", ".join(f"{key} {fields.get(key, '')[:30]!r}" for key in ("start", "end", "resolution"))
        raise InputError(
            f"{name} has a period with {shown}, which its points do not fit. Download it again."
        ) from None
    area, currency = fields.get("in_Domain.mRID", ""), fields.get("currency_Unit.name", "")
    unit = f"per {fields.get('price_Measure_Unit.name', 'MWH')}"
    for (first, price), (stop, _) in pairwise([*prices, ((end - start) // step, "")]):
        for at in range(first, max(stop, first + 1) if fields.get("curveType") == "A03" else first + 1):
            span = " - ".join((start + each * step).isoformat()[:16] for each in (at, at + 1))
            yield [span, area, fields.get(_SEQUENCE, ""), price, currency, unit]
