"""Solve a schedule once for the scenarios that differ only in a converter that limits none of them.

Without reactive power or converter wear, a converter's rating matters only through the limits on power. Other
outcomes still depend on it, so each scenario is accounted for by itself.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sweep.account.windows import Run
from sweep.model.scenario import Scenario

_MOST_BYTES = 16_000_000
_kept: ContextVar[dict[Hashable, Run] | None] = ContextVar("kept", default=None)


@contextmanager
def sharing_schedules(worthwhile: bool = True) -> Iterator[None]:
    """Keep the latest schedules while this lasts."""
    token = _kept.set({} if worthwhile else None)
    try:
        yield
    finally:
        _kept.reset(token)


def shared(scenario: Scenario, months: range, solve: Callable[[], Run]) -> Run:
    """The run of a scenario with foresight. Nobody may write to it."""
    kept, rates = _kept.get(), scenario.connection.rates
    if (
        kept is None
        or scenario.commitment
        or scenario.products
        or rates.limits_power_factor
        or rates.bills_reactive_demand
    ):
        return solve()
    fleet = tuple(
        each if each.converter_wear else each._replace(converter_kva=0.0) for each in scenario.fleet
    )
    key = scenario.connection, fleet, scenario.operation, months
    if (run := kept.get(key)) is None:
        run = kept[key] = solve()
        if len(kept) * run.stored_kwh.nbytes > _MOST_BYTES:
            del kept[next(iter(kept))]
    return run
