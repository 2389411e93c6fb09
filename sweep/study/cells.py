"""Scenarios' outcomes as their study's store holds them: the study's outcomes, by the study's months."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sweep.account.accountant import picked
from sweep.model.outcomes import Cells, Status
from sweep.model.scenario import Scenario
from sweep.operate.companies import companies
from sweep.operate.evaluate import evaluate_company
from sweep.operate.spare_converters import Solved
from sweep.study.file import grid
from sweep.study.study import Point, Study


class Company(NamedTuple):
    """Points that are solved in one call, over the same months of the study."""

    places: list[int]  # among those that were asked for
    months: range
    scenarios: list[Scenario]
    error: Exception | None = None  # in place of the scenarios, where they cannot be built


def companies_among(study: Study, points: Sequence[Point], months: Sequence[range]) -> Iterator[Company]:
    """Sort points, each with its months, into companies. A scenario is built only shortly before its turn."""
    neighbours: dict[Hashable, list[int]] = {}
    shared: dict[tuple[str, ...], list[str]] = {}  # by a point's keys, those that are not its battery's
    for place, point in enumerate(points):
        if (keys := tuple(point)) not in shared:
            shared[keys] = [key for key in keys if grid.owner(key) != "battery"]
        neighbours.setdefault((keys, months[place], *map(point.get, shared[keys])), []).append(place)
    for places in neighbours.values():
        refused: list[Company] = []
        own = months[places[0]]
        for company in companies(_scenarios(study, points, places, own, refused.append)):
            yield Company(list(company), own, list(company.values()))
        yield from refused


def own_months(study: Study, scenario: Scenario, months: range) -> range:
    """Those of some months of the study that a scenario has, counted from its own first."""
    if not study.spans:
        return months
    timeline = scenario.connection.timeline
    first = study.first_month(timeline)
    return range(max(months.start - first, 0), min(months.stop - first, len(timeline.months)))


def cells_of(
    study: Study, company: Company, outcomes: tuple[str, ...], solved: Solved | None = None
) -> Cells:
    """Solve a company. The result has the months of each of its scenarios in turn."""
    if company.error:
        raise company.error
    first, months, count = company.scenarios[0], company.months, len(company.scenarios)
    values = np.full((len(outcomes), count, len(months)), np.nan)
    status, reasons = np.full((count, len(months)), Status.OUTSIDE, np.int8), {}
    if own := own_months(study, first, months):
        start = (
            own.start - months.start + (study.first_month(first.connection.timeline) if study.spans else 0)
        )
        found, inside = evaluate_company(company.scenarios, own, solved), slice(start, start + len(own))
        rows = np.array([cells.values for cells in found]).swapaxes(0, 1)
        values[..., inside] = picked(first, rows, outcomes)
        status[:, inside] = [cells.status for cells in found]
        for place, cells in enumerate(found):
            for column, reason in cells.reasons.items():
                reasons[place * len(months) + start + column] = reason
    return Cells(values.reshape(len(outcomes), -1), status.ravel(), reasons)


def _scenarios(
    study: Study, points: Sequence[Point], places: list[int], months: range, refuse: Callable[[Company], None]
) -> Iterator[tuple[int, Scenario]]:
    build = None
    for place in places:
        try:
            study.require_series(points[place])
            build = build or study.scenarios_beside(points[place])
            yield place, build(points[place])
        except Exception as error:
            refuse(Company([place], months, [], error))
