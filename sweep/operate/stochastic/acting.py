"""Each step's action: what is cheapest at the observed price and load, with what is expected to follow."""

from math import inf
from typing import NamedTuple

from sweep.model.arrays import Floats, Ints
from sweep.model.battery import Storage
from sweep.operate.mpc.corridor import Corridor, within
from sweep.operate.mpc.easing import follow
from sweep.operate.peak_log import PeakLog, note_step
from sweep.operate.stochastic.peak_risk import Risk, demand_cost, observe
from sweep.operate.stochastic.worth import LEVELS, worth_at
from sweep.solve.kernel.jit import inline, inner, kernel
from sweep.solve.kernel.meter import Meter, Problem, grid_and_unserved_kw
from sweep.solve.kernel.pieces import Costs, piece_at, value_at
from sweep.solve.kernel.step_costs import build_costs, kept_share, power_kw, stored_kwh

_NARROWINGS = 10
_GOLDEN = 0.381966


class Battery(NamedTuple):
    """One kind of battery over the whole span. In a portfolio, each works on what those before it leave."""

    problem: Problem  # whose meter has their power in its load
    true: Meter
    whole: Storage  # the power limits of them and it together
    others_kw: Floats
    corridor: Corridor
    log: PeakLog
    costs: Costs  # scratch for one step
    stored_kwh: Floats


class Stretch(NamedTuple):
    """By step, between two fits."""

    first: int
    slot: Ints
    state: Ints
    worth: Floats


class _Step(NamedTuple):
    t: int
    kept_kwh: float
    least_kwh: float
    most_kwh: float
    worth: Floats


@kernel
def act(battery: Battery, stretch: Stretch, risk: Risk, charge_kwh: float) -> float:
    """Write what each step of a stretch stores, and return the charge after it."""
    meter, storage, policy = battery.problem
    keep, costs, corridor = kept_share(storage, meter.step_hours), battery.costs, battery.corridor
    for step in range(len(stretch.slot)):
        t, kwh = stretch.first + step, 0.0
        kept_kwh = keep * charge_kwh + corridor.drift_kwh[t]
        build_costs(meter, storage, policy, t, 1, costs)
        if costs.first[1] > 0:
            least_kwh = within(corridor, t, kept_kwh, costs.pieces[0].left)
            most_kwh = within(corridor, t, kept_kwh, costs.pieces[costs.first[1] - 1].right)
            now = _Step(t, kept_kwh, least_kwh, most_kwh, stretch.worth[step, stretch.state[step]])
            if len(risk.rate):
                usable_kwh = kept_kwh - storage.min_kwh
                ends_kwh = usable_kwh + min(least_kwh, 0.0), usable_kwh, usable_kwh + max(most_kwh, 0.0)
                observe(risk, battery.log, storage, t, stretch.slot[step], meter.net_kw[t], ends_kwh)
            kwh = _cheapest_kwh(battery, risk, now)
        kwh = follow(battery.true, battery.whole, storage, t, kept_kwh, kwh, battery.others_kw[t])
        battery.stored_kwh[t] = kwh = within(corridor, t, kept_kwh, kwh) if corridor.holds_awards else kwh
        charge_kwh = min(max(kept_kwh + kwh, storage.min_kwh), storage.max_kwh)
        note_step(battery.log, t, grid_and_unserved_kw(meter, t, power_kw(storage, meter.step_hours, kwh))[0])
    return charge_kwh


@inline
def _cheapest_kwh(battery: Battery, risk: Risk, now: _Step) -> float:
    """Of resting, the kinks of the step's cost and of the worth, and with peaks what a search finds."""
    meter, storage, _ = battery.problem
    best_kwh = min(max(0.0, now.least_kwh), now.most_kwh)
    best = (_cost(battery, risk, now, best_kwh), best_kwh)
    best = _better(battery, risk, now, now.least_kwh, best)
    for piece in battery.costs.pieces[: battery.costs.first[1]]:
        best = _better(battery, risk, now, piece.right, best)
    if not len(risk.rate):
        for level in range(LEVELS):
            kwh = storage.min_kwh + (storage.max_kwh - storage.min_kwh) * level / (LEVELS - 1) - now.kept_kwh
            best = _better(battery, risk, now, kwh, best) if now.least_kwh < kwh < now.most_kwh else best
        return best[1]
    for free_kw in risk.free_kw:
        if free_kw < inf:
            best = _better(
                battery, risk, now, stored_kwh(storage, meter.step_hours, free_kw - meter.net_kw[now.t]), best
            )
    low_kwh, high_kwh = now.least_kwh, now.most_kwh
    for _ in range(_NARROWINGS):
        upwards = high_kwh - best[1] > best[1] - low_kwh
        kwh, before_kwh = best[1] + _GOLDEN * ((high_kwh if upwards else low_kwh) - best[1]), best[1]
        best = _better(battery, risk, now, kwh, best)
        worse_kwh = kwh if best[1] == before_kwh else before_kwh
        low_kwh, high_kwh = (low_kwh, worse_kwh) if worse_kwh > best[1] else (worse_kwh, high_kwh)
    return best[1]


@inline
def _better(
    battery: Battery, risk: Risk, now: _Step, kwh: float, best: tuple[float, float]
) -> tuple[float, float]:
    kwh = min(max(kwh, now.least_kwh), now.most_kwh)
    cost = _cost(battery, risk, now, kwh) if kwh != best[1] else inf
    return (cost, kwh) if cost < best[0] else best


@inner
def _cost(battery: Battery, risk: Risk, now: _Step, kwh: float) -> float:
    meter, storage, _ = battery.problem
    piece = battery.costs.pieces[piece_at(battery.costs, 0, kwh)]
    if not piece.left - 1e-9 * storage.energy_kwh <= kwh <= piece.right + 1e-9 * storage.energy_kwh:
        return inf
    place = (
        (now.kept_kwh + kwh - storage.min_kwh) * (LEVELS - 1) / max(storage.max_kwh - storage.min_kwh, 1e-300)
    )
    # The step's cost has its own backup reward, and so has the worth.
    cost = value_at(piece, kwh) + meter.backup_reward[now.t] * kwh - worth_at(now.worth, place)
    if len(risk.rate):
        grid_kw = meter.net_kw[now.t] + power_kw(storage, meter.step_hours, kwh)
        cost += demand_cost(
            risk,
            battery.log,
            now.t,
            grid_kw,
            kwh / abs(now.most_kwh if kwh > 0 else now.least_kwh) if kwh else 0.0,
        )
    return cost
