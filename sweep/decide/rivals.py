"""A case's leading stored designs, and their rivals: at a wear price, without the battery or the solar."""

from functools import cached_property

import numpy as np
import xarray as xr

from sweep.decide.case import Case, Trial, values_along
from sweep.decide.lockstep import Work
from sweep.decide.ranking import Lookup, Stored, is_of_battery
from sweep.decide.rows import Judged, worn_out
from sweep.decide.search import Found, without_battery, without_solar
from sweep.decide.wear import at_best_wear, may_tune
from sweep.finance.terms import cycle_counts, term
from sweep.model.arrays import Floats
from sweep.study.file.grid import COUNT


class Rivals:
    """Finds them case by case. Unless it `solves`, there are only the stored designs."""

    def __init__(self, stored: Stored, solves: bool) -> None:
        self.stored, self.solves, known = stored, solves, stored.terms.variables
        self._has_battery = stored.highest(known["rated_kwh"]) > 0
        self._has_solar = stored.highest(xr.as_variable(term(known, "rated_solar_kw"))) > 0

    def of_case(self, case: Case) -> Work[Found]:
        number, top = case.number, case.question.top
        with_battery = self.stored.leading(number, top, self._has_battery[number])
        alone = self._has_solar[number] & ~self._has_battery[number]
        leading = [*with_battery, *self.stored.leading(number, top), *self.stored.leading(number, 1, alone)]
        hopeful = self._hopeful(number, with_battery, top) if self.solves and may_tune(case) else []
        if case.question.across:  # any design can be the best use of a share of the budget
            leading += self._candidates(number)
        designs = list(dict.fromkeys([*leading, *hopeful])) or [self.stored.nearest(number)]
        found = dict(zip(designs, (yield [Lookup(number, each) for each in designs]), strict=True))
        others = [found[each].score for each in set(with_battery) - set(hopeful)]
        tuned = yield from at_best_wear(
            case, [found[each] for each in hopeful], others, 0 if case.question.across else top
        )
        judged = list((found | dict(zip(hopeful, tuned, strict=True))).values())
        if self.solves and ("solar" in case.study.grid or case.has_worth_without_battery):
            judged += yield from self._with_less(case, judged)
        return Found(judged)

    def _candidates(self, number: int) -> list[int]:
        """The designs that have a score. Where only capital is shared, those that no cheaper one beats."""
        scores, capital = self.stored.by_design[number], self.stored.capital[number]
        if not all(each.is_budget for each in self.stored.question.totals) or np.isnan(capital).any():
            return np.flatnonzero(~np.isnan(scores)).tolist()
        order = np.lexsort((scores, capital))
        return order[scores[order] < np.fmin.accumulate(np.append(np.inf, scores[order]))[:-1]].tolist()

    def _hopeful(self, number: int, leading: list[int], top: int) -> list[int]:
        """The worn designs that could be listed if their cycles cost them nothing."""
        to_beat = self.stored.by_design[number, leading[-1]] if len(leading) == top else np.inf
        if (question := self.stored.question).across:
            to_beat = 0.0 if all(each.is_upper for each in question.totals) else np.inf
        return np.flatnonzero(self._best_possible_scores[number] <= to_beat).tolist()

    @cached_property
    def _best_possible_scores(self) -> Floats:
        """By case and design, the score without any cycles; NaN where cycles do not end the life anyway."""
        stored, terms = self.stored, self.stored.terms
        if not (worn := stored.highest(worn_out(terms)) > 0).any():
            return np.full(worn.shape, np.nan)
        unworn = terms.assign({name: 0 * terms.variables[name] for name in cycle_counts(terms.variables)})
        return np.where(worn, stored.as_matrix(stored.scores_with(unworn)), np.nan)

    def _with_less(self, case: Case, designs: list[Judged]) -> Work[list[Judged]]:
        """The solar alone, the leading batteries alone, and nothing at all, where the grid lacks them."""
        choices = case.roles.choices
        has_battery = self._has_battery[case.number]
        has_solar = self._has_solar[case.number]
        leaders = sorted(designs, key=lambda each: each.merit)
        leading = [
            {axis: each.design[axis] for axis in choices}
            for each in leaders[: None if case.question.across else case.question.top]
        ]
        no_battery, no_solar = case.may_drop("energy_kwh"), case.may_drop("solar_kw")
        wanted = [without_solar(case, without_battery(case, leading[0]))] if no_battery and no_solar else []
        if no_battery and has_battery.all():
            axes = [axis for axis in choices if not (is_of_battery(axis) or axis.startswith(COUNT))]
            wanted += [without_battery(case, leading[0] | each) for each in values_along(case.stored, axes)]
        if no_solar and has_solar.all():
            wanted += [without_solar(case, each) for each in leading]
        found = yield [
            Trial(case, each) for each in {tuple(sorted(own.items())): own for own in wanted}.values()
        ]
        return (yield from at_best_wear(case, found)) if may_tune(case) else found
