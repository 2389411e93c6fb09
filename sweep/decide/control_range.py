"""What a design earns from a realistic controller up to perfect foresight, by solving it under each."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sweep.decide.case import Judge, Trial
from sweep.decide.decision import Decision
from sweep.decide.detail import Detail
from sweep.decide.lockstep import Work, finish, together
from sweep.decide.remarks import battery_loses
from sweep.decide.scores import breaches_of
from sweep.decide.study_findings import findings_at
from sweep.decide.winners import in_worst_case
from sweep.finance.appraisal import appraise
from sweep.model.findings import Finding, finding
from sweep.model.operation import FORECASTING
from sweep.model.services import FLEET_SHARES
from sweep.model.words import Row, amount
from sweep.operate.solver_choice import choose_method

_CONTROLS = ("foresight", "stochastic", "mpc")


class ControlRange(NamedTuple):
    """One design under each control that can run it."""

    rows: dict[str, Row]  # by control
    published: bool = False  # whether the added controllers know each day's prices from the day before
    findings: tuple[Finding, ...] = ()

    @property
    def realistic(self) -> Row | None:
        """The best without foresight, among those that keep the limits if any does."""
        real = [row for row in self.rows.values() if not has_foresight(row)]
        return min(real, key=lambda row: (breaks_limits(row), row["bill"]), default=None)


def has_foresight(row: Row) -> bool:
    """Every control takes its ancillary awards knowing their prices."""
    return bool(row["control"] == "foresight" or row.get("ancillary_revenue", 0) > 0)


def breaks_limits(row: Row) -> bool:
    return "limit_breaches" in row and bool(breaches_of(row) > 0)


def is_worthwhile(row: Row) -> bool:
    """Whether a design can be run as it is, and both it and its battery pay."""
    return bool(row["npv"] > 0) and not battery_loses(row) and not breaks_limits(row)


def control_ranges(decision: Decision, details: Sequence[Detail]) -> list[ControlRange]:
    """For each design. Where the decision solves nothing, each has only its own control."""
    if not (decision.solves and decision.evaluator):
        return [ControlRange({each.row["control"]: each.row}) for each in details]
    judge = Judge(decision.judge.points, decision.terms, decision.roles, decision.question)
    judge.with_breaches, decision.evaluator.purpose = True, "the best designs under other controllers"
    with decision.solving():
        return finish(together(_range_of(judge, each) for each in details), {Trial: judge.judged})


def _range_of(judge: Judge, detail: Detail) -> Work[ControlRange]:
    own, case, design = detail.row, in_worst_case(judge, detail.row, all_draws=True), detail.trial.design
    if not own["rated_kwh"]:
        return ControlRange({own["control"]: own})
    (point,), found = case.points(design), []
    parts = case.study.parts(point)
    is_open = parts.tariff.uses_market and not ("forecast" in point or own["control"] in FORECASTING)
    market = parts.market if is_open else None
    published = bool(market and market.series.kind == "day-ahead")
    others = {control: design | {"control": control} for control in _CONTROLS if control != own["control"]}
    for control in FORECASTING if published else ():
        others[control] |= {"forecast": "published"}
    others = {
        control: each for control, each in others.items() if judge.points.is_valid(case.points(each)[0])
    }
    if "mpc" in others and (method := choose_method(case.scenario(others["mpc"]))).solver == "highs":
        found.append(finding("mpc_not_compared", reason=method.reason))
        del others["mpc"]
    judged = yield [Trial(case, each) for each in others.values()]
    rows: dict[str, Row] = {
        each.row["control"]: each.row for each in judged if not math.isnan(each.row["gain"])
    }
    rows[own["control"]] = own
    real = ControlRange(rows).realistic
    if real and real["control"] in others and is_worthwhile(own) and not is_worthwhile(real):
        known = findings_at(case.study, case.points(others[real["control"]])[0])
        found += [each for each in known if each.code == "unweighed_charge"]
        if market and market.series.kind is None:
            found.append(finding("unknown_market_kind", market=market.place))
    return ControlRange(rows, published, tuple(found))


def in_practice(detail: Detail, reach: ControlRange) -> Iterator[Finding]:
    """What a design that rests on foresight can be expected to earn without it."""
    best, money = detail.row, detail.row["currency"]
    if best.get("ancillary_revenue", 0) > 0:
        low, high = (
            float(appraise(detail.terms.assign_coords(derating=share))["npv"]) for share in FLEET_SHARES
        )
        yield finding(
            "knows_awards" if math.isnan(low) else "at_fleet_shares", low=low, high=high, currency=money
        )
    elif best["control"] == "foresight" and best["rated_kwh"] and (real := reach.realistic):
        worth = "" if math.isnan(real["npv"]) else f", for an NPV of {amount(real['npv'], money)}"
        if real["solar_kw"] and worth:
            worth += f", to which the battery adds {amount(real['battery_npv'], money)}"
        yield finding("in_practice", gain=real["gain"], worth=worth, currency=money)
        if breaks_limits(real):
            yield finding("breaches_in_practice", steps=real["limit_breaches"])
    elif best["control"] == "foresight" and best["rated_kwh"]:
        yield finding("foresight_only")
    yield from reach.findings
