"""The rivals of the stored designs: at a wear price, without the battery, and without the solar."""

from functools import cached_property

import numpy as np
import xarray as xr

from sweep.analysis.finance.projects import term
from sweep.analysis.size.case import Case, Judged, values_along
from sweep.analysis.size.ranking import Stored, best_of, is_of_battery, scores_of
from sweep.analysis.size.search import without_battery, without_solar
from sweep.analysis.size.wear import SOLVES, at_best_wear, is_worn, may_tune, never_worn, worn_out
from sweep.model.arrays import Flags, Floats
from sweep.study.grid import COUNT

MOST_TUNED = 25  # designs of one case
MOST_SECONDS = 300.0  # of expected CPU time, for all cases together
_SWEEP_WEAR = "Put wear_per_kwh in the grid, such as [0, 0.01, 0.02, 0.04], to have them all compared."


class Rivals:
    """Finds them case by case, and gathers what it has to warn of."""

    def __init__(self, stored: Stored, cautions: list[str]) -> None:
        self.stored, self.cautions = stored, cautions
        self._has_battery = stored.highest(stored.terms.variables["rated_kwh"]) > 0
        solar_kw = xr.as_variable(term(stored.terms.variables, "rated_solar_kw"))
        self._has_solar = stored.highest(solar_kw) > 0
        self._seconds = MOST_SECONDS / len(stored.by_design)

    def of_case(self, number: int, case: Case) -> list[Judged]:
        """The leading stored designs of a case, and their rivals."""
        scores, top = self.stored.by_design[number], case.question.top
        found = self._leading(number, np.where(self._has_battery[number], scores, np.nan), top)
        found |= self._leading(number, scores, top)
        if self._tunes(number, case):
            found = self._tuned(number, case, found)
        designs = list(found.values())
        return designs + self._with_less(number, case, designs) if "solar" in case.study.grid else designs

    def _tunes(self, number: int, case: Case) -> bool:
        return may_tune(case.study, case.question.rank) and bool(self._worn[number].any())

    @cached_property
    def _worn(self) -> Flags:
        return self.stored.highest(worn_out(self.stored.terms)) > 0

    @cached_property
    def _hopes(self) -> Floats:
        return self.stored.highest(scores_of(never_worn(self.stored.terms), self.stored.question))

    def _leading(self, number: int, scores: Floats, count: int) -> dict[int, Judged]:
        capital = self.stored.capital[number]
        return self._read(number, best_of(scores[None], capital[None], count)[1].tolist())

    def _read(self, number: int, designs: list[int]) -> dict[int, Judged]:
        rows = self.stored.rows(np.full(len(designs), number), np.array(designs, dtype=int)).to_dict(
            "records"
        )
        found = {}
        for design, row in zip(designs, rows, strict=True):
            score = self.stored.by_design[number, design]
            broken, score = (np.inf, np.inf) if np.isnan(score) else (0.0, score)
            values = {axis: row[axis] for axis in self.stored.roles.choices}
            found[design] = Judged(values, broken, score, row, float(self.stored.breaches[number, design]))
        return found

    def _tuned(self, number: int, case: Case, found: dict[int, Judged]) -> dict[int, Judged]:
        """In the order of what they could come to at best, until none that is left can be listed."""
        hopes = np.where(self._worn[number], self._hopes[number], np.nan)
        seconds, top = self._seconds, case.question.top
        for count, design in enumerate(np.argsort(hopes)[: np.count_nonzero(~np.isnan(hopes))].tolist()):
            scores = sorted(each.score for each in found.values() if not each.broken)
            if len(scores) >= top and hopes[design] >= scores[top - 1]:
                break
            plain = found.get(design) or self._read(number, [design])[design]
            seconds -= SOLVES * case.seconds(plain.design)
            if count == MOST_TUNED or seconds < 0:
                if not scores or hopes[design] < scores[0]:
                    self.cautions.append(
                        "Cycles end the life of more designs than could be solved again at a wear price in "
                        f"good time, so a better one may be among them. {_SWEEP_WEAR}"
                    )
                break
            found[design] = at_best_wear(case, plain)
        return found

    def _with_less(self, number: int, case: Case, designs: list[Judged]) -> list[Judged]:
        """The solar alone, the leading batteries alone, and nothing at all, where the grid lacks them."""
        stored, has_battery, has_solar = self.stored, self._has_battery[number], self._has_solar[number]
        leaders = sorted(designs or self._read(number, [0]).values(), key=lambda each: each.merit)
        leading = [
            {axis: each.design[axis] for axis in stored.roles.choices}
            for each in leaders[: case.question.top]
        ]
        no_battery, no_solar = case.may_drop("energy_kwh"), case.may_drop("solar_kw")
        wanted = [without_solar(case, without_battery(case, leading[0]))] * (no_battery and no_solar)
        if no_battery and has_battery.all():
            axes = [
                axis for axis in stored.roles.choices if not (is_of_battery(axis) or axis.startswith(COUNT))
            ]
            wanted += [without_battery(case, leading[0] | each) for each in values_along(stored.terms, axes)]
        if no_solar and has_solar.all():
            if case.seconds(leading[0]) * len(leading) <= self._seconds:
                wanted += [without_solar(case, each) for each in leading]
            else:
                self.cautions.append(
                    "A battery without solar would take long to solve here. Add 0 to solar_kw."
                )
        found = (
            case.judge(list({tuple(sorted(each.items())): each for each in wanted}.values()))
            if wanted
            else []
        )
        if self._tunes(number, case):
            found = [
                at_best_wear(case, each)
                if is_worn(case, each) and SOLVES * case.seconds(each.design) * len(found) <= self._seconds
                else each
                for each in found
            ]
        alone = np.where(has_solar & ~has_battery, stored.by_design[number], np.nan)
        return [*self._leading(number, alone, 1).values(), *found]
