"""What can be asked of a point, and the solve that answers it.

A solver process runs this as the driver does.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sweep.account.accountant import picked
from sweep.account.windows import window_edges
from sweep.model.arrays import Floats
from sweep.model.battery import Battery, Storage
from sweep.model.errors import InputError
from sweep.model.outcomes import Cells
from sweep.model.scenario import Infeasible, Scenario
from sweep.model.slow_imports import slow_import
from sweep.model.states import State
from sweep.operate.evaluate import outcomes_of, with_kinds_alone
from sweep.operate.islanding import with_outages
from sweep.operate.own_control import under_own_control
from sweep.operate.spare_converters import Solved
from sweep.operate.trace import traced
from sweep.store.solved import Record
from sweep.study.cells import cells_of, companies_among, own_months
from sweep.study.study import Point, Study

_ANY_BATTERY = Storage(*map(float, Battery(energy_kwh=1, c_rate=1).storage()))


class Request(NamedTuple):
    """One solve. `arguments` are plain values, which the function of its kind takes after the months."""

    kind: str  # "outcomes", "dispatch", "sizes" or "counts"
    point: Point
    months: range  # of the study
    arguments: tuple[Any, ...] = ()


def answers(
    study: Study, requests: Sequence[Request], outcomes: tuple[str, ...], solved: Solved
) -> Iterator[tuple[int, Record]]:
    """The place and the record of each request, as they are solved. Those for outcomes come in companies.

    A record has only `refusal`, `infeasible` or `error` where there is no other result.
    """
    places = [place for place, each in enumerate(requests) if each.kind == "outcomes"]
    points, months = ([getattr(requests[place], name) for place in places] for name in ("point", "months"))
    for company in companies_among(study, points, months):
        try:
            records = list(
                map(record_of, cells_of(study, company, outcomes, solved).split(len(company.places)))
            )
        except Exception as error:
            records = [_failure(error)] * len(company.places)
        yield from zip((places[own] for own in company.places), records, strict=True)
    for place, request in enumerate(requests):
        if request.kind != "outcomes":
            yield place, _answer(study, request)


def _answer(study: Study, request: Request) -> Record:
    try:
        study.require_series(request.point)
        scenario = study.scenario_at(request.point)
        return _KINDS[request.kind](scenario, own_months(study, scenario, request.months), *request.arguments)
    except Exception as error:
        return _failure(error)


def _failure(error: Exception) -> Record:
    if isinstance(error, InputError):
        return {"refusal": str(error)}
    return (
        {"infeasible": True}
        if isinstance(error, Infeasible)
        else {"error": f"{type(error).__name__}: {error}"}
    )


def record_of(cells: Cells) -> Record:
    """`cells` has a row for each outcome and then the status, by month."""
    return {"cells": np.vstack([cells.values, cells.status]), "reasons": list(cells.reasons.items())}


def with_any_battery(scenario: Scenario) -> Scenario:
    """The scenario as a search for sizes takes it: on the kernels, and with a battery whose size it sets."""
    operation = scenario.operation.model_copy(update={"solver": "auto"})
    return replace(scenario, fleet=scenario.fleet or (_ANY_BATTERY,), operation=operation)


def _dispatch(
    scenario: Scenario,
    months: range,
    kinds: list[str],
    outcomes: tuple[str, ...] = (),
    own_kw: Floats | None = None,
) -> Record:
    """The schedule by step, and with `outcomes` those too, from the same solve of all months."""
    scenario = scenario if own_kw is None else under_own_control(scenario, own_kw)
    steps, reasons, operated, cells = traced(scenario, kinds, months)
    record: Record = {"columns": list(steps), "steps": np.array(list(steps.values())), "why": reasons}
    if outcomes:
        cells = with_outages(scenario, outcomes_of(scenario, operated, cells, months), months)
        cells = with_kinds_alone(scenario, cells, months)
        record |= record_of(cells._replace(values=picked(scenario, cells.values, outcomes)))
    return record


def _sizes(
    scenario: Scenario, months: range, counted: list[int], worths: list[Any], box: list[Any]
) -> Record:
    """The arguments are those of `best_in_box`, as lists."""
    with slow_import("highspy"):
        from sweep.operate.size_search import Box, best_in_box

    by_state = {State(*state): worth for state, worth in worths}
    ratings, by_side, costs, capital = map(np.array, box[:4])
    found = best_in_box(
        with_any_battery(scenario), by_state, Box(ratings, by_side, costs, capital, box[4]), np.array(counted)
    )
    return found._asdict()


def _counts(scenario: Scenario, months: range, *offer: Any) -> Record:
    """The offer is the arguments of `best_counts` after the windows."""
    with slow_import("sweep.solve.program"):
        from sweep.operate.count_search import Unstated, best_counts

    windows = [slice(*pair) for pair in pairwise(window_edges(scenario, months).tolist())]
    try:
        return best_counts(scenario, windows, *offer)._asdict()
    except Unstated as error:
        return {"obstacle": str(error)}


_KINDS: dict[str, Callable[..., Record]] = {"dispatch": _dispatch, "sizes": _sizes, "counts": _counts}
