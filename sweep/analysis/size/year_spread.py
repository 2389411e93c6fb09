"""How a design's NPV differs between the years whose blend it was ranked on."""

from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.finance.economics import appraise
from sweep.analysis.price_years import YEAR, by_whole_year, years_of
from sweep.analysis.size.question import Question
from sweep.analysis.size.scores import baselines, needed
from sweep.analysis.size.wording import Row, amount, joined
from sweep.analysis.totals import SUPPORTING, combine
from sweep.model.arguments import ASSUMPTIONS

_MOST_NAMED = 5  # years; of more, only the worst and the best are named


def has_several_years(results: xr.Dataset) -> bool:
    """Whether two calendar years can be nearly whole."""
    return int((np.unique(years_of(results), return_counts=True)[1] >= 11).sum()) > 1


def spread_over_years(results: xr.Dataset, terms: xr.Dataset, row: Row, question: Question) -> dict[str, Any]:
    """The columns that say it, from one design's monthly results and the totals that it was ranked by."""
    results = by_whole_year(needed(results, question, *SUPPORTING, "contract_fee", "baseline_contract_fee"))[
        0
    ]
    if results.sizes[YEAR] < 2 or np.isnan(row["npv"]):
        return {}
    yearly = combine(results, True, question.currency, question.rates)[0]
    yearly = yearly.assign_coords({name: terms.variables[name] for name in ASSUMPTIONS})
    # Where tariffs compete, savings count from another one's bill, which keeps its distance in every year.
    for name, own in baselines(yearly).items():
        yearly[name] = own + (terms.variables[name] - baselines(terms)[name])
    npv = dict(zip(yearly[YEAR].values.tolist(), appraise(yearly)["npv"].values.tolist(), strict=True))
    worst, best = min(npv, key=npv.__getitem__), max(npv, key=npv.__getitem__)
    money = row["currency"]
    named = list(npv) if len(npv) <= _MOST_NAMED else [worst, best]
    said = (
        f"These figures blend {len(npv)} years. If every year were like one of them, the NPV would be "
        f"{joined([f'{amount(npv[year], money)} ({year})' for year in named], 'or')}"
        f"{', at worst and at best' * (len(named) < len(npv))}."
    )
    if npv[worst] <= 0 < row["npv"]:
        said += " To choose a design by its worst year, add --worst year."
    remarks = " ".join(filter(None, (said, row["remarks"])))
    return {"npv_worst_year": npv[worst], "npv_best_year": npv[best], "remarks": remarks}
