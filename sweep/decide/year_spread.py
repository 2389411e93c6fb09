"""How the best designs' gains differ over time: between the years that were blended, and between months."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sweep.decide.price_years import YEAR, by_whole_year
from sweep.decide.question import Question
from sweep.decide.rows import Values
from sweep.decide.scores import baselines
from sweep.decide.totals import combine
from sweep.finance.appraisal import appraise
from sweep.model.findings import Finding, finding
from sweep.model.words import amount, joined

_MOST_NAMED = 5  # years; of more, only the worst and the best are named


def spread_over_years(
    monthly: xr.Dataset, rows: Sequence[Values], question: Question
) -> Iterator[tuple[Values, list[Finding]]]:
    """For each row of monthly results, its NPV in its worst and its best year, and a finding on them."""
    yearly = combine(by_whole_year(monthly)[0], True, question.currency, question.rates)[0]
    assumed = {
        name: ("row", [row[name] for row in rows]) if own.ndim else own
        for name, own in question.assumptions.items()
    }
    yearly = yearly.assign_coords(assumed)
    # Where tariffs compete, savings count from another one's bill, which keeps its distance in every year.
    for name, own in baselines(yearly).items():
        yearly[name] = own + xr.Variable("row", [row[f"_{name}_offset"] for row in rows])
    sizes = {"row": len(rows), YEAR: yearly.sizes[YEAR]}
    npvs, hours = (
        each.set_dims(sizes).values for each in (appraise(yearly).variables["npv"], yearly.variables["hours"])
    )
    for row, own_npvs, has_year in zip(rows, npvs, hours > 0, strict=True):
        npv = dict(zip(yearly[YEAR].values[has_year].tolist(), own_npvs[has_year].tolist(), strict=True))
        if len(npv) < 2 or math.isnan(row["npv"]):
            yield {}, []
            continue
        worst, best = min(npv, key=npv.__getitem__), max(npv, key=npv.__getitem__)
        named = list(npv) if len(npv) <= _MOST_NAMED else [worst, best]
        said = joined([f"{amount(npv[year], row['currency'])} ({year})" for year in named], "or")
        said += ", at worst and at best" if len(named) < len(npv) else ""
        code = "loses_in_some_year" if npv[worst] <= 0 < row["npv"] else "blended_years"
        yield (
            {"npv_worst_year": npv[worst], "npv_best_year": npv[best]},
            [finding(code, count=len(npv), npvs=said)],
        )


def rare_months(monthly: xr.Dataset, count: int) -> Iterator[list[Finding]]:
    """For each of so many rows, a finding if a storm's prices or one stray peak carry the whole project."""
    sizes, months = {"row": count, "month": monthly.sizes["month"]}, pd.DatetimeIndex(monthly["month"].values)
    gains, hours = (monthly.variables[name].set_dims(sizes).values for name in ("gain", "hours"))
    for gain, has_month in zip(np.where(hours > 0, gains, 0.0), hours > 0, strict=True):
        share = gain.max() / gain.sum() if has_month.sum() >= 11 and gain.sum() > 0 else 0.0
        is_rare = share > max(0.2, 4 / max(has_month.sum(), 1))
        yield (
            [finding("rare_month", month=f"{months[gain.argmax()]:%B %Y}", percent=100 * float(share))]
            if is_rare
            else []
        )
