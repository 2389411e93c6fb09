"""What can be asked of a point, and the solve that answers it.

A solver process runs this as the driver does.
"""

from collections.abc import Callable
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
from sweep.operate.evaluate import outcomes_of
from sweep.operate.own_control import under_own_control
from sweep.operate.spare_converters import Solved
from sweep.operate.trace import traced
from sweep.store.solved import Record
from sweep.study.cells import cells_of, own_months
from sweep.study.study import Point, Study

_ANY_BATTERY = Storage(*map(float, Battery(energy_kwh=1, c_rate=1).storage()))


class Request(NamedTuple):
    """One solve. `arguments` are plain values, which the function of its kind takes after the months."""

    kind: str  # "outcomes", "dispatch", "sizes" or "counts"
    point: Point
    months: range  # of the study
    arguments: tuple[Any, ...] = ()


def answer(study: Study, request: Request, outcomes: tuple[str, ...], solved: Solved) -> Record:
    """The record of a request.

    It has only `refusal`, `infeasible` or `error` where there is no other result.
    """
    try:
        scenario = study.scenario_at(request.point)
        if request.kind == "outcomes":
            return record_of(cells_of(study, scenario, request.months, outcomes, solved))
        months = own_months(study, scenario, request.months)
        return _KINDS[request.kind](scenario, months, *request.arguments)
    except InputError as error:
        return {"refusal": str(error)}
    except Infeasible:
        return {"infeasible": True}
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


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
        cells = outcomes_of(scenario, operated, cells, months)
        record |= record_of(cells._replace(values=picked(scenario.connection, cells, outcomes)))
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
        from sweep.operate.count_search import best_counts

    windows = [slice(*pair) for pair in pairwise(window_edges(scenario, months).tolist())]
    return best_counts(scenario, windows, *offer)._asdict()


_KINDS: dict[str, Callable[..., Record]] = {"dispatch": _dispatch, "sizes": _sizes, "counts": _counts}
