"""One row of a decision in depth: its months, its cash flow and its dispatch."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from sweep.account.accountant import baseline_of
from sweep.decide.axes import axes_of
from sweep.decide.case import Trial
from sweep.decide.decision import Decision
from sweep.decide.dispatch import Moment, schedule
from sweep.decide.price_years import by_whole_year, has_several_years
from sweep.decide.rows import Values
from sweep.decide.stored_results import months_of, point_of
from sweep.decide.totals import combine
from sweep.decide.winners import in_worst_case
from sweep.finance.currency import converted
from sweep.finance.yearly_table import yearly_table
from sweep.model.arrays import Floats
from sweep.model.errors import InputError


class Detail:
    """The one scenario behind a row: the stored one, or the one that was solved for it."""

    def __init__(self, decision: Decision, row: Values) -> None:
        self.decision, self.row = decision, row
        self._exchange = decision.question.currency, decision.question.rates

    @cached_property
    def trial(self) -> Trial:
        """What solves the row again, in the worst case that it shows."""
        row, decision = self.row, self.decision
        keys = {*decision.roles.choices, *decision.question.ranges}
        keys |= {"wear_per_kwh"} if row.get("wear_per_kwh") else set()
        keys |= {"solar_kw"} if "solar_gain" in decision.terms else set()
        keys |= (
            set() if row["energy_kwh"] or any(key.startswith("count_") for key in keys) else {"energy_kwh"}
        )
        return Trial(in_worst_case(decision.judge, row), {key: row[key] for key in row if key in keys})

    @cached_property
    def results(self) -> xr.Dataset:
        """By month, in its own months and its own currency."""
        if self.row["solved_again"]:
            own = self.decision.judge.monthly([self.trial]).isel(row=0)
        else:
            own = self.decision.results.isel(self._places, missing_dims="ignore")
        return own.isel(month=own["hours"].values > 0).compute()

    @cached_property
    def terms(self) -> xr.Dataset:
        """Its yearly totals with the assumptions, as it was ranked."""
        if self.row["solved_again"]:
            return self.decision.judge.terms([self.trial]).isel(row=0)
        return self.decision.terms.isel(self._places)

    @cached_property
    def point(self) -> Values | None:
        """None where the results cannot say."""
        if not self.decision.judge.can_name_points:
            return None
        if self.row["solved_again"]:
            return self.trial.case.points(self.trial.design)[0]
        return point_of(self.decision.judge.points.study, self.results)

    def months(self) -> xr.Dataset:
        """`results` in the question's currency."""
        return converted(self.results, *self._exchange)

    def yearly(self) -> xr.Dataset:
        """All outcomes over a year."""
        return combine(self.results, True, *self._exchange)[0]

    def by_year(self) -> xr.Dataset | None:
        """The same for each price year, if it has several."""
        is_blend = has_several_years(self.results)
        return combine(by_whole_year(self.results)[0], True, *self._exchange)[0] if is_blend else None

    def cash_flow(self) -> pd.DataFrame | None:
        """None where a cost or a life is unknown."""
        return yearly_table(self.terms)

    def peaks_before(self) -> Floats:
        """By month, the highest import with nothing bought."""
        assert self.point
        study = self.decision.judge.points.study
        connection = study.connection(self.point)
        return study.by_month(connection.timeline, baseline_of(connection)["peak_kw"])[
            months_of(study, self.results)
        ]

    def dispatch(self, start: Moment = None, end: Moment = None, best_month: bool = False) -> pd.DataFrame:
        """Its steps in its own months, or only in the one with the highest gain."""
        if not (self.point and self.decision.evaluator):
            raise InputError(
                "a dispatch needs the store, and these results no longer know theirs. Pass the store's "
                "path, or what open_results returns, narrowed only with sel or isel."
            )
        months = months_of(self.decision.evaluator.study, self.results)
        months = months[[int(np.argmax(self.results["gain"].values))]] if best_month else months
        return schedule(self.decision.evaluator, self.point, months, start, end)

    @property
    def _places(self) -> dict[str, int]:
        """The power of a design without a battery is shown as 0, whatever its place on the axis."""
        terms = self.decision.terms
        return {axis: max(terms.indexes[axis].get_indexer([self.row[axis]])[0], 0) for axis in axes_of(terms)}


def best_details(decision: Decision) -> list[Detail]:
    """Those of each case's best design."""
    return [Detail(decision, row) for row in decision.table.loc[list(decision.winners)].to_dict("records")]
