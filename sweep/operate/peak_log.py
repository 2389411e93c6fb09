"""The peaks that a controller has set so far, up to which more import costs no demand charge."""

from math import inf
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.scenario import Scenario
from sweep.solve.kernel.jit import kernel


class PeakLog(NamedTuple):
    """By demand charge that the controller sees. One in kVA is taken as one in kW."""

    covers: Flags  # charges by steps
    rate: Floats  # charges by months: the most that a kW costs
    least_kw: Floats  # charges by months
    holding: Floats  # charges by months by months: the share of an earlier peak that is billed anyway
    peak_kw: Floats  # charges by months, so far
    month: Ints  # by step
    starts: Ints  # by step: the first step of its demand interval
    stops: Ints
    seen_kw: Floats  # by step


def new_peak_log(scenario: Scenario) -> PeakLog:
    """Before the first step."""
    rates, timeline = scenario.connection.rates, scenario.connection.timeline
    charges = [each for each in rates.demand if each.unit != "kvar" and scenario.operation.sees("demand")]
    months = len(timeline.months)
    rate, least_kw, peak_kw = np.zeros((3, len(charges), months))
    holding = np.zeros((len(charges), months, months))
    for row, charge in enumerate(charges):
        rate[row] = [max((tier.rate for tier in tiers), default=0.0) for tiers in charge.tiers]
        least_kw[row] = [charge.least_kw(month) for month in range(months)]
        holding[row] = (
            np.eye(months) if charge.holding is None else np.maximum(np.eye(months), charge.holding)
        )
        for year in timeline.years if charge.yearly else ():
            own = slice(year.start, year.stop)
            holding[row, own, own], rate[row, own] = 1.0, rate[row, own].sum()
    edges = np.arange(timeline.steps + 1) if rates.demand_edges is None else rates.demand_edges
    return PeakLog(
        np.array([each.covers for each in charges], bool).reshape(-1, timeline.steps),
        rate,
        least_kw,
        holding,
        peak_kw,
        np.repeat(np.arange(months), np.diff(timeline.month_edges)),
        np.repeat(edges[:-1], np.diff(edges)),
        np.repeat(edges[1:], np.diff(edges)),
        np.zeros(timeline.steps),
    )


@kernel
def note_step(log: PeakLog, t: int, grid_kw: float) -> None:
    """Record what the grid saw."""
    log.seen_kw[t] = grid_kw
    for charge in range(len(log.covers) if t + 1 == log.stops[t] else 0):
        if log.covers[charge, t]:
            demand_kw = log.seen_kw[log.starts[t] : t + 1].sum() / (t + 1 - log.starts[t])
            log.peak_kw[charge, log.month[t]] = max(log.peak_kw[charge, log.month[t]], demand_kw)


@kernel
def free_kw(log: PeakLog, charge: int, t: int) -> float:
    """The demand that a step's month is billed already; infinite where the charge is not due."""
    month = log.month[t]
    billed_kw = log.least_kw[charge, month]
    for earlier in range(month + 1):
        billed_kw = max(billed_kw, log.holding[charge, month, earlier] * log.peak_kw[charge, earlier])
    return billed_kw if log.rate[charge, month] > 0 else inf
