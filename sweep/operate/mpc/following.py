"""Between two plans, the battery follows the load, so that the meter keeps to what the plan was for."""

from math import inf

from sweep.model.arrays import Floats
from sweep.operate.peak_log import PeakLog, free_kw
from sweep.solve.kernel.jit import kernel
from sweep.solve.kernel.meter import Meter


@kernel
def following_kw(
    true: Meter,
    believed: Meter,
    log: PeakLog,
    start: int,
    plan_kw: Floats,
    t: int,
    wear: float,
    peak_rate: float,
) -> float:
    """The power of all batteries at a step of the plan that begins at `start`.

    Where export earns less than import costs, the meter stays on the side of zero that the plan had it on.
    It also stays under the peaks of the plan or of the month, and a battery that was to hold it at such a
    peak does only as much as that needs. It discharges more than planned only where that saves more than
    `wear`, the price of a kWh cycled. `peak_rate` is the most that a kW of the peak costs.
    """
    planned_kw, net_kw = plan_kw[t - start], true.net_kw[t]
    if net_kw == believed.net_kw[t]:
        return planned_kw
    grid_kw, kw = believed.net_kw[t] + planned_kw, planned_kw
    near_kw = 1e-9 * (abs(believed.net_kw[t]) + abs(planned_kw))
    if true.sell[t] < true.buy[t] or true.export_limit_kw == 0:
        kw = max(kw, -net_kw) if grid_kw >= -near_kw else kw
        saved = true.buy[t] - (0.0 if planned_kw < 0 or true.export_limit_kw == 0 else true.sell[t])
        least_kw = -inf if wear <= max(saved, 0.0) else min(planned_kw, 0.0)
        kw = min(kw, max(-net_kw, least_kw)) if grid_kw <= near_kw else kw
    cap_kw = inf
    for charge in range(len(log.covers)):
        if log.covers[charge, t]:
            peak_kw = free_kw(log, charge, t)
            for later in range(t, start + len(plan_kw)):
                if log.covers[charge, later] and log.month[later] == log.month[t]:
                    peak_kw = max(peak_kw, believed.net_kw[later] + plan_kw[later - start])
            cap_kw = min(cap_kw, peak_kw)
    if grid_kw >= cap_kw - 1e3 * near_kw:
        kw = inf if planned_kw > 0 else max(kw, 0.0)
    pays = wear <= peak_rate / true.step_hours + max(true.buy[t], 0.0)
    return min(kw, max(cap_kw - net_kw, -inf if pays else min(planned_kw, 0.0)))
