"""The calls that turn results into figures: totals, economics, Pareto fronts, cash flows and dispatch."""

from typing import Any, Literal, Unpack

import pandas as pd
import xarray as xr

from sweep.api.keywords import Assumptions, Names, Numbers
from sweep.decide.axes import axes_of, listed
from sweep.decide.chunks import in_chunks
from sweep.decide.dispatch import Moment, chosen_point, month_findings, schedule
from sweep.decide.pareto import pareto_flags
from sweep.decide.points import Points
from sweep.decide.price_years import YEAR, blend_findings, by_whole_year, split_by
from sweep.decide.project_years import totals_to_appraise, without_price_years, year_findings
from sweep.decide.spread import WORST, Spread, at_exceedance
from sweep.decide.stored_results import (
    Results,
    monthly,
    months_of,
    opened,
    selection_findings,
    study_if_kept,
    study_of,
    with_control,
)
from sweep.decide.study_findings import findings_at
from sweep.decide.totals import combine
from sweep.decide.wear import worn_as_stored
from sweep.engine.evaluator import Evaluator
from sweep.finance.appraisal import appraise
from sweep.finance.assumptions import assumed, in_draw
from sweep.finance.checks import finance_findings
from sweep.finance.currency import Exchange, cost_findings
from sweep.finance.terms import DRAW
from sweep.finance.yearly_table import required_table
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.errors import InputError
from sweep.model.findings import Finding, warn
from sweep.model.words import label


def totals(
    results: Results,
    *,
    per_year: bool = True,
    by: Literal["year"] | None = None,
    currency: str | None = None,
    rates: Exchange = None,
) -> xr.Dataset:
    """Combine the months of each scenario, lazily: by a sum, a peak or a mean, as each outcome needs.

    Parameters
    ----------
    results : path or xarray.Dataset
        A store, or what `open_results` returns, narrowed with `sel` or `isel`.
    per_year : bool
        Give sums per year, with a warning unless the results cover whole years. False gives those of the
        span.
    by : "year", optional
        Keep the calendar years apart, along a dimension `year`.
    currency : str, optional
        Convert all money to this currency.
    rates : dict, optional
        What one unit of each other currency is worth in it, such as {"EUR": 1.08} for USD.

    Returns
    -------
    xarray.Dataset
        A scenario with a pending, infeasible or failed month is NaN, and its `status` says why.

    Examples
    --------
    >>> sweep.totals("sizing.zarr")["gain"].attrs["units"]
    'USD/year'
    """
    dataset = monthly(results)
    split = split_by(dataset, by)
    combined, findings = combine(split, per_year, currency, rates)
    warn(findings + (blend_findings(split) if per_year else []) + selection_findings(dataset))
    return combined


def economics(
    results: Results,
    *,
    by: Literal["year"] | None = None,
    worst: Names = (),
    exceedance: Numbers | None = None,
    currency: str | None = None,
    rates: Exchange = None,
    **assumptions: Unpack[Assumptions],
) -> xr.Dataset:
    """Appraise every scenario as it is stored, lazily and without solving.

    Each is measured against its own tariff with neither storage nor new solar. Where cycles end a battery's
    life, `size` may find that it does better at a wear price, and a warning says so.

    Parameters
    ----------
    results, currency, rates
        As for `totals`.
    by : "year", optional
        Appraise each calendar year as if all years were like it.
    worst : str or list of str
        Axes to sum up, or "year". Each figure is then at its worst along them.
    exceedance : float or list of float, optional
        Give each figure as this percentage of the cases along `worst`, and of any drawn price years, reach
        it: 90 gives P90. A list becomes a dimension. Without either argument, `draw` stays a dimension.
    **assumptions
        The keys of a study's [finance] table, which gives their defaults: `discount_rate` (0.07), `upkeep`,
        `escalation`, `project_years`, `tax_rate`, `debt_share` and others. A list becomes a dimension.

    Returns
    -------
    xarray.Dataset
        The yearly totals with life, payback, NPV, IRR and levelised costs. What needs a cost or a life that
        the study does not give is NaN.

    Examples
    --------
    >>> sweep.economics("sizing.zarr", discount_rate=[0.05, 0.09])["npv"].sizes["discount_rate"]
    2
    """
    dataset = monthly(results)
    split, of_years = by_whole_year(dataset) if YEAR in listed(worst) else (split_by(dataset, by), [])
    coords = assumed(split, assumptions, YEAR in split.dims)
    yearly, findings = totals_to_appraise(split, coords, currency, rates)
    terms = yearly.assign_coords(coords)
    lazy = in_chunks(terms, listed(worst)) if terms["status"].chunks else terms
    found, spread = without_price_years(appraise(lazy)), Spread()
    if listed(worst) or exceedance is not None:
        percents = WORST if exceedance is None else exceedance
        found, spread = at_exceedance(found, listed(worst), percents)
    findings += year_findings(terms, split, spread, exceedance is not None)
    warn(of_years + findings + _of_appraisal(terms, dataset) + selection_findings(dataset))
    return found


def pareto(
    results: Results, *, minimise: Names = (), maximise: Names = (), within: Names = (), choose: Names = ()
) -> xr.DataArray:
    """Find the Pareto front: the designs that no other matches in all objectives and beats in one.

    Parameters
    ----------
    results : path or xarray.Dataset
        As for `totals`, or what `totals` or `economics` returns.
    minimise, maximise : str or list of str
        The objectives: any numbers in the results, such as "capital_cost".
    within, choose : str or list of str
        Designs compete only under the same assumptions (market, site, control, ...). `within` keeps further
        axes apart, and `choose` lets an axis compete.

    Returns
    -------
    xarray.DataArray
        True on the front. Equal designs are all on it or all off it, and one with a NaN is off it.

    Examples
    --------
    >>> bool(sweep.pareto("sizing.zarr", minimise=["capital_cost", "bill"]).any())
    True
    """
    dataset = opened(results)
    flags, findings = pareto_flags(dataset, minimise, maximise, within, choose)
    warn(findings + selection_findings(dataset))
    return flags


def cash_flow(
    results: Results, /, *, currency: str | None = None, rates: Exchange = None, **values: Any
) -> pd.DataFrame:
    """List one design's cash flows, line by line.

    Parameters
    ----------
    results, currency, rates
        As for `totals`.
    **values
        A value for each axis on which the results have several; one that lies off the grid is solved. And
        one value for any assumption of `economics`; with drawn price years, the number of a `draw` from 0.

    Returns
    -------
    pandas.DataFrame
        A row for each year from 0. Money that goes out is negative, and the last `balance` is the NPV.
        Where the project has them, there are also `incentive`, the `guaranteed` part of the saving, the
        `debt_cover` and the `price_year`.

    Examples
    --------
    >>> first = sweep.open_results("sizing.zarr").isel(energy_kwh=0)
    >>> bool(sweep.cash_flow(first, power_kw=50)["investment"][0] < 0)
    True
    """
    dataset = in_draw(monthly(results), values.pop(DRAW)) if DRAW in values else monthly(results)
    coords = assumed(dataset, {name: values.pop(name) for name in list(values) if name in ASSUMPTIONS})
    if DRAW in coords:
        raise InputError("a cash flow takes one sequence of drawn price years. Name one, as in draw=0.")
    coords |= {DRAW: dataset.variables[DRAW]} if DRAW in dataset.coords else {}
    if lists := [name for name, each in coords.items() if each.ndim]:
        raise InputError(f"a cash flow takes one value of {lists[0]}, not a list. Pass one, as {lists[0]}=.")
    if (own := _stored(dataset, values)) is not None:
        of_study = selection_findings(own)
    else:
        study = study_of(dataset)
        point = chosen_point(study, dataset, values)
        own = Points(Evaluator(study, dataset.encoding["source"]), dataset).monthly([point]).isel(row=0)
        own = own.assign_coords({key: each for key, each in values.items() if key not in own.coords})
        own.encoding, own.attrs = dataset.encoding, dataset.attrs
        of_study = [each for each in findings_at(study, point) if each.changes_verdict]
    yearly, findings = totals_to_appraise(own, coords, currency, rates)
    terms = yearly.assign_coords(coords)
    findings += year_findings(terms, own, Spread(), False) + _of_appraisal(terms, own)
    table = required_table(terms)
    warn(findings + of_study)
    return table


def dispatch(results: Results, /, *, start: Moment = None, end: Moment = None, **values: Any) -> pd.DataFrame:
    """Solve one scenario again, and show it step by step.

    Parameters
    ----------
    results : path or xarray.Dataset
        As for `totals`.
    start, end : str or datetime, optional
        Local dates or times, the end exclusive. By default the months of the results.
    **values
        A value for each axis on which the results have several. A number may lie off the grid.

    Returns
    -------
    pandas.DataFrame
        By step: the power (charging is positive), the charge, the grid flow, the prices and the worth of a
        stored kWh.

    Examples
    --------
    >>> day = sweep.dispatch("sizing.zarr", energy_kwh=150, power_kw=50, start="2025-07-01", end="2025-07-02")
    >>> round(day["charge_kwh"].max())
    150
    """
    dataset = monthly(results)
    study = study_of(dataset)
    frame = schedule(
        Evaluator(study), chosen_point(study, dataset, values), months_of(study, dataset), start, end
    )
    warn(month_findings(frame))
    return frame


def outages(results: Results, /, *, start: Moment = None, end: Moment = None, **values: Any) -> pd.Series:
    """How long one design carries the critical load, in an outage that starts at each step.

    Parameters
    ----------
    results, start, end, **values
        As for `dispatch`.

    Returns
    -------
    pandas.Series
        By start, the hours until the first step that is short; at most 336, which is two weeks.

    Examples
    --------
    >>> design = {"energy_kwh": 150, "power_kw": 50, "outage_hours": 4}
    >>> lasted = sweep.outages("sizing.zarr", critical_share=0.2, reserve=0.5, **design)
    >>> bool(lasted.min() >= 1)
    True
    """
    dataset = monthly(results)
    study = study_of(dataset)
    point = chosen_point(study, dataset, values)
    if not study.scenario_at(point).island:
        raise InputError(
            "the site has no outage. Pass its length and its load, as in outage_hours=24, critical_share=0.5."
        )
    frame = schedule(Evaluator(study), point, months_of(study, dataset), start, end)
    warn(month_findings(frame))
    return frame["hours_survived"]


def _of_appraisal(terms: xr.Dataset, results: xr.Dataset) -> list[Finding]:
    study = study_if_kept(results)
    findings = cost_findings(results) + finance_findings(terms, study)
    return findings + worn_as_stored(with_control(terms, study).assign_attrs(results.attrs), study)


def _stored(dataset: xr.Dataset, values: dict[str, Any]) -> xr.Dataset | None:
    """The scenario that these values name, if the results hold it."""
    labels = {axis: [label(each) for each in dataset[axis].values] for axis in axes_of(dataset)}
    wanted = {axis: own[0] for axis, own in labels.items() if len(own) == 1}
    wanted |= {key: label(each) for key, each in values.items()}
    if wanted.keys() != labels.keys() or any(text not in labels[axis] for axis, text in wanted.items()):
        return None
    return dataset.isel({axis: labels[axis].index(text) for axis, text in wanted.items()})
