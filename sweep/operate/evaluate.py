"""Dispatch scenarios and account for them, which gives their monthly outcomes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sweep.account.accountant import account, account_alike, outcome_of, rows_of
from sweep.account.windows import Run, needs_whole_span
from sweep.model.kinds import of_kind
from sweep.model.outcomes import KIND_ALONE, Cells, Status
from sweep.model.scenario import Scenario
from sweep.model.states import State, variables_of
from sweep.operate.companies import companies, fits_lanes
from sweep.operate.cycle_budget import within_budget
from sweep.operate.cycle_limit import within_limit
from sweep.operate.first_settlement import committed, first_settlement
from sweep.operate.foresight import run_foresight, run_in_lanes
from sweep.operate.greedy import run_greedy
from sweep.operate.islanding import with_outages
from sweep.operate.mpc.controller import compared, run_mpc, with_foresight
from sweep.operate.own_control import run_requested
from sweep.operate.ratchet import Operated, run_wrapped, wraps
from sweep.operate.solver_choice import choose_method
from sweep.operate.spare_converters import Solved, with_least_converters
from sweep.operate.states import in_state
from sweep.operate.stochastic.controller import run_stochastic


def evaluate(scenario: Scenario, months: range | None = None, solved: Solved | None = None) -> Cells:
    """The outcomes of consecutive months, or of all. They do not depend on which others are asked for.

    An error is not raised but becomes the reason of the months that it hit.
    """
    months = range(len(scenario.connection.timeline.months)) if months is None else months
    return evaluate_company([scenario], months, solved)[0]


def evaluate_company(company: Sequence[Scenario], months: range, solved: Solved | None = None) -> list[Cells]:
    """The outcomes of each scenario of a company, to the bit as `evaluate` gives them for it alone."""
    found = with_least_converters(company, months, _evaluate_company, solved)
    if company[0].island:
        found = [with_outages(each, cells, months) for each, cells in zip(company, found, strict=True)]
    if len(company[0].kinds) < 2:
        return found
    return [with_kinds_alone(each, cells, months, solved) for each, cells in zip(company, found, strict=True)]


def with_kinds_alone(scenario: Scenario, cells: Cells, months: range, solved: Solved | None = None) -> Cells:
    """A portfolio's cells with what each kind would gain by itself; NaN where it cannot keep the limits."""
    values, rows = cells.values.copy(), rows_of(scenario)
    has_result = ~np.isnan(outcome_of(cells, "gain"))
    operation = scenario.operation.model_copy(update={"solver": "auto"})
    for kind, storage in enumerate(scenario.fleet if scenario.fleet[1:] and has_result.any() else ()):
        own = replace(scenario, fleet=(storage,), kinds=(), operation=operation, island=None)
        alone = evaluate(own, months, solved)
        for name in KIND_ALONE:
            values[rows[of_kind(name, str(kind))]] = np.where(has_result, outcome_of(alone, name), np.nan)
    return cells._replace(values=values)


def _evaluate_company(company: Sequence[Scenario], months: range) -> list[Cells]:
    if len(company) > 1 or company[0].later_states:
        with suppress(Exception):  # alone, each scenario gets its own reason
            if fits_lanes(company[0]):
                return _evaluate_in_lanes(company, months)
    return [_evaluate(each, months) for each in company]


def _evaluate_in_lanes(company: Sequence[Scenario], months: range) -> list[Cells]:
    """A design's later years take their place in the lanes beside its first."""
    first, states = company[0], company[0].later_states
    run_months = _months_to_run(first, months)
    points = [*company, *(in_state(each, state) for state in states for each in company)]
    found: dict[int, Cells] = {}
    for alike in companies(enumerate(points)) if states else [dict(enumerate(points))]:
        scenarios = list(alike.values())
        if len(scenarios) > 1:
            runs = run_in_lanes(scenarios, choose_method(scenarios[0]), run_months)
            found.update(zip(alike, account_alike(scenarios, runs, run_months), strict=True))
        else:
            found.update(dict.fromkeys(alike, account(*operate(scenarios[0], run_months), run_months)))
    for place in range(len(company), len(points)):
        turn, own = divmod(place, len(company))
        _add_later_year(first, states[turn - 1], found[place], found[own])
    return [_within(first, found[place], run_months, months) for place in range(len(company))]


def _months_to_run(scenario: Scenario, months: range) -> range:
    return range(len(scenario.connection.timeline.months)) if needs_whole_span(scenario) else months


def _evaluate(scenario: Scenario, months: range) -> Cells:
    run_months = _months_to_run(scenario, months)
    try:
        operated = operate(scenario, run_months)
        cells = outcomes_of(scenario, operated, account(*operated, run_months), run_months)
    except Exception as error:
        if len(months) > 1 and not needs_whole_span(scenario):
            single = (range(month, month + 1) for month in months)
            return joined_cells([_month_alone(scenario, each) for each in single])
        return failed_cells(len(rows_of(scenario)), len(months), f"{type(error).__name__}: {error}")
    return _within(scenario, cells, run_months, months)


def _month_alone(scenario: Scenario, month: range) -> Cells:
    """With a charge at every capacity even where it fails, so that it can be joined to others."""
    cells, steps = _evaluate(scenario, month), scenario.connection.timeline.steps_of(month)
    if not scenario.island or cells.charges:
        return cells
    unknown = np.full((len(scenario.fleet), steps.stop - steps.start), np.nan)
    return cells._replace(charges={each.capacity: unknown for each in (State(), *scenario.later_states)})


def _within(scenario: Scenario, cells: Cells, run_months: range, months: range) -> Cells:
    if run_months == months:
        return cells
    chosen = slice(months.start, months.stop)
    reasons = {column - months.start: reason for column, reason in cells.reasons.items() if column in months}
    steps = scenario.connection.timeline.steps_of(months)
    charges = cells.charges and {capacity: each[:, steps] for capacity, each in cells.charges.items()}
    return Cells(cells.values[:, chosen], cells.status[chosen], reasons, charges)


def outcomes_of(scenario: Scenario, operated: Operated, cells: Cells, months: range) -> Cells:
    """The accounts of a run, with the outcomes that take further runs: with foresight, and in later life."""
    if scenario.operation.forecasts:
        ideal = _first_year(with_foresight(scenario), months)
        cells = compared(*operated, cells, ideal)._replace(charges=cells.charges)
    for state in scenario.later_states:
        known = operated if state == State(later=True) else None
        later = account(*operate(in_state(scenario, state), months, known), months)
        _add_later_year(scenario, state, later, cells)
    return cells


def operate(scenario: Scenario, months: range, first_year: Operated | None = None) -> Operated:
    """Run the scenario's controller over these months, which are all of them if it is coupled.

    Returns the scenario as it was run, since a cycle budget changes its friction. `first_year` is its run
    without the wrap of its ratchet, where that is at hand.
    """
    method = choose_method(scenario)
    if method.solver == "none":
        steps = scenario.connection.timeline.steps_of(months)
        return scenario, Run(np.empty((0, steps.stop - steps.start)), np.zeros(len(months)), {}, {})
    if method.solver == "greedy":
        return scenario, run_greedy(scenario)
    if method.solver == "own":
        return scenario, run_requested(scenario)
    if not scenario.commitment and (first := first_settlement(scenario)):
        return _in_two_settlements(scenario, first, months, first_year)

    def control(tuned: Scenario) -> Run:
        if method.solver == "stochastic":
            return run_stochastic(tuned)
        if tuned.operation.forecasts:
            return run_mpc(tuned, method)
        return run_foresight(tuned, method, months)

    def limited(tuned: Scenario) -> Run:
        return control(tuned) if tuned.max_cycles is None else within_limit(tuned, control)

    def budgeted(year: Scenario) -> Operated:
        return (year, limited(year)) if year.cycles_per_year is None else within_budget(year, limited)

    return run_wrapped(scenario, budgeted, first_year) if wraps(scenario) else budgeted(scenario)


def _in_two_settlements(
    scenario: Scenario, first: Scenario, months: range, first_year: Operated | None
) -> Operated:
    """Where its awards leave a controller too few cycles for what was not forecast, they get fewer."""
    limit = scenario.max_cycles
    tries = (
        [limit, limit / 2, 0.0] if limit and scenario.products and scenario.operation.forecasts else [limit]
    )
    for max_cycles in tries:
        planned, sold = operate(replace(first, max_cycles=max_cycles), months)
        operated, run = operate(committed(scenario, planned, sold, months), months, first_year)
        if not run.infeasible:
            break
    return operated, run._replace(gap=run.gap + sold.gap)


def _first_year(scenario: Scenario, months: range) -> Cells:
    """Only the outcomes of the span itself. An error becomes the reason of every month."""
    try:
        return account(*operate(scenario, months), months)
    except Exception as error:
        return failed_cells(len(rows_of(scenario)), len(months), f"{type(error).__name__}: {error}")


def _add_later_year(scenario: Scenario, state: State, later: Cells, cells: Cells) -> None:
    """Write the outcomes of a later year. They are NaN where the design then cannot keep its limits."""
    has_result = ~np.isnan(outcome_of(cells, "gain"))
    variables = variables_of(state, scenario.connection.solar is not None)
    if (failed := np.flatnonzero(later.status == Status.FAILED)).size:
        raise RuntimeError(f"In the solve for {next(iter(variables))}: {later.reasons[int(failed[0])]}")
    if cells.charges and later.charges and state.capacity < 1 and state.sun == 1:
        cells.charges[state.capacity] = later.charges[1.0]
    for name, outcome in variables.items():
        outcome_of(cells, name)[:] = np.where(has_result, outcome_of(later, outcome), np.nan)


def failed_cells(rows: int, months: int, reason: str) -> Cells:
    """So many outcomes of so many months that failed for one reason."""
    values, status = np.full((rows, months), np.nan), np.full(months, Status.FAILED, dtype=np.int8)
    return Cells(values, status, dict.fromkeys(range(months), reason))


def joined_cells(found: list[Cells]) -> Cells:
    """The months of several, one after another."""
    reasons, first = {}, 0
    for cells in found:
        reasons.update({first + column: reason for column, reason in cells.reasons.items()})
        first += len(cells.status)
    values, status = (
        np.hstack([cells.values for cells in found]),
        np.hstack([cells.status for cells in found]),
    )
    known = [cells.charges for cells in found if cells.charges]
    charges = {share: np.hstack([each[share] for each in known]) for share in known[0]} if known else None
    return Cells(values, status, reasons, charges)
