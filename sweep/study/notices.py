"""Notices about a valid study whose settings may not do what its author expects."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from sweep.model.tariff import Tariff
from sweep.study import calendar
from sweep.study.connect import Parts
from sweep.study.service_checks import service_notices
from sweep.study.study import Study
from sweep.study.tariff_notices import tariff_notices

_OF_FEATURES = {
    "unpriced limit": "The power factor limit has no price, so it changes no bill or schedule. Give "
    'reactive_rate, or pf_mode = "hard".',
    "idle objective": "grid.objective sees no part of the bill that some scenarios have, so their battery "
    "has nothing to earn.",
    "unkept limit": "Greedy control looks at no price, so it does not keep max_cycles. Compare its "
    "cycles with the limit.",
    "unsteered": "Stochastic control is billed the whole tariff, but it weighs energy at the first tier and "
    "demand at the dearest, and ignores demand in kvar, minimum bills and true-ups. Where those matter, it "
    'understates the battery. Compare control = "mpc".',
    "erased credit": "A month whose exports outweigh its bill pays the minimum, and its credit is lost. If "
    "the utility carries credit to later months, set true_up_month.",
    "resold energy": "Under net metering, the battery can export at the peak price what it bought from the "
    "grid, which few utilities allow. Set grid_charging = false or battery_export = false, as the "
    "interconnection agreement says.",
    "partial curtailing": "The price of import is negative at times, but PV is only curtailed to stop "
    "exports, since more import would raise a peak or a tier, or change the power factor.",
    "no charging": "With grid_charging = false and no PV, the battery can never charge.",
    "no discharging": "With battery_export = false and no load, the battery can never discharge.",
    "spent charge": "Greedy control never restores the initial charge, so its gain includes that energy. Set "
    "initial_charge to min_charge to compare it with other control over a short span.",
}


def notices_of(study: Study, parts: Sequence[Parts], features: set[str]) -> Iterator[str]:
    """A sentence for each, from the study's sampled connections and the features of its Survey."""
    for each in parts:
        yield from _of_profiles(each)
        yield from _of_outages(each)
        yield from tariff_notices(each, each.span)
        yield from service_notices(each, features)
    yield from (notice for feature, notice in _OF_FEATURES.items() if feature in features)
    if "greedy" in features and "site" not in study.grid:
        yield "Greedy control follows a site's load and PV, and without a site it does nothing."
    if "demand" in features and any(
        moment != datetime(moment.year, moment.month, 1) for each in parts for moment in each.span
    ):
        yield "The study holds only part of a month, in which a demand charge is still due in full."
    for place in dict.fromkeys(each.tariff_place for each in parts if _names_money(each.tariff)):
        if len(found := {each.currency for each in parts if each.tariff_place == place}) > 1:
            yield f"{place} names no currency, so its amounts count as {' and as '.join(sorted(found))}."


def _names_money(tariff: Tariff) -> bool:
    prices = tariff.buy_adder, tariff.sell_adder, tariff.reactive_rate, tariff.unserved_rate
    fees = tariff.fixed_monthly, tariff.fixed_daily, tariff.contract_levels, tariff.demand_charges()
    own_prices = [price for price in (tariff.buy, tariff.sell) if not isinstance(price, str)]
    return any((*prices, *fees, *own_prices))


def _of_profiles(parts: Parts) -> Iterator[str]:
    for place, series in parts.inputs("clock"):
        days = np.unique(parts.timeline.wall_clock.astype("datetime64[D]").astype(np.int64))
        apart = days - calendar.twin_days(series, days, place)
        if (apart % 7).any():
            yield f"{place} is shorter than a week, so some days take another weekday's profile."
        if (furthest := calendar.seasons_apart(apart).max()) > 8:
            yield (
                f"{place} lacks part of the study's season; some days take a profile from up to "
                f"{furthest:.0f} days away in the year."
            )


def _of_outages(parts: Parts) -> Iterator[str]:
    start, end = parts.span
    for outage in parts.site.outages:
        if parts.load and isinstance(outage.start, datetime):
            last = outage.end if isinstance(outage.end, datetime) else outage.start
            if last <= start or outage.start > end:
                yield (
                    f"{parts.load.place}: the outage at {calendar.show(outage.start)} has no effect, since "
                    "no step of the study ends in it."
                )
