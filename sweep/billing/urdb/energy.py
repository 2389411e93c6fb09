"""The energy prices of a URDB record, with their tiers and what exports earn."""

from typing import Any

import numpy as np

from sweep.billing.urdb.record import Fields, Record, RecordTier, rounded
from sweep.billing.urdb.translation import Translation, blocks_of, by_season
from sweep.model.arrays import Floats, Ints
from sweep.model.errors import InputError
from sweep.model.findings import finding

ENERGY_TIERS = "energytiers"  # the name under which `ignore` leaves out all tiers but the first
# By unit: the key of a tier's end, and the span that the end is for.
_ENDS = {
    "kwh": ("up_to_kwh", "month"),
    "kwh daily": ("up_to_kwh", "day"),
    "kwh/kw": ("up_to_kwh_per_kw", "month"),
    "kwh/kw daily": ("up_to_kwh_per_kw", "day"),
}


def translate_energy(made: Translation) -> None:
    """Set buy, energy_tiers and sell."""
    record = made.record
    if _export_rule(record) == "buy all sell all" and made.use.has_pv:
        made.refused["dgrules"] = (
            "Buy All Sell All, under which PV has a meter of its own and never serves the load"
        )
    if {"buy", "sell"} <= set(made.overridden):
        return
    periods: dict[int, list[RecordTier]] = {}
    grid = np.zeros((2, 12, 24), dtype=np.int64)
    if record.energyratestructure is not None:
        periods, grid = made.structure(
            "energyratestructure", "energyweekdayschedule", "energyweekendschedule"
        )
    if "buy" not in made.overridden:
        if not periods:
            raise InputError(f"{made.place}.urdb: the record has no energy prices. Add buy to the table.")
        for index, tiers in periods.items():
            if all(tier.rate is None and tier.adj is None for tier in tiers):
                raise made.invalid(f"period {index} of energyratestructure has no rate")
            if _is_nested(tiers):
                raise InputError(
                    f"{made.place}.urdb: period {index} of energyratestructure nests tiers in kWh within "
                    "tiers by hours of use, which is not modelled. Set buy, and energy_tiers for the blocks "
                    "that the site reaches."
                )
        fuel = np.array(record.fueladjustmentsmonthly or [0.0] * 12)[:, np.newaxis]
        made.schedule(
            "buy", _spread({index: tiers[0].price for index, tiers in periods.items()}, grid) + fuel
        )
        if ENERGY_TIERS not in made.ignored and "energy_tiers" not in made.overridden:
            _energy_tiers(made, periods, grid)
    if "sell" not in made.overridden:
        _exports(made, periods, grid)


def _is_nested(tiers: list[RecordTier]) -> bool:
    """Whether a first block by hours of use has no price, and only heads the tiers in kWh that follow."""
    return len(tiers) > 2 and not tiers[0].price and [_unit(tier) for tier in tiers[:2]] == ["kwh/kw", "kwh"]


def _unit(tier: RecordTier) -> str:
    return (tier.unit or "").strip().lower()


def _energy_tiers(made: Translation, periods: dict[int, list[RecordTier]], grid: Ints) -> None:
    ladders = {index: _ladder(made, index, tiers) for index, tiers in periods.items()}
    if ENERGY_TIERS in made.refused:
        return
    # Tiers count the whole month's energy. Where each period's price rises alike at each tier, it does not
    # matter in which period a kWh falls.
    by_month = [
        {index: ladders[index] for index in np.unique(grid[:, month]).tolist()} for month in range(12)
    ]
    alike = [all(ladder == own[min(own)] for ladder in own.values()) for own in by_month]
    tables = by_season([own[min(own)] if same else {} for own, same in zip(by_month, alike, strict=True)])
    for index, ladder in ladders.items():
        months = [
            month + 1 for month in range(12) if ladder and index in by_month[month] and not alike[month]
        ]
        if months and _by_hours(ladder):
            made.refused[ENERGY_TIERS] = "tiers by hours of use that differ between a month's periods"
        elif months:
            period = made.period(f"urdb_energy_{index}", grid == index)
            tables.append(ladder | {"period": period, "prorated": True, "months": months})
            made.findings.append(finding("prorated_tiers"))
    if tables:
        made.keys["energy_tiers"] = tables


def _ladder(made: Translation, index: int, tiers: list[RecordTier]) -> Fields:
    """One period's tiers as a table of energy_tiers; empty if they have one price."""
    if len(blocks_of(tiers)) == 1:
        return {}
    named = {_unit(tier) for tier in tiers[:-1] if tier.unit} or {_unit(tiers[-1]) or "kwh"}
    units = [_unit(tier) or (next(iter(named)) if len(named) == 1 else "") for tier in tiers[:-1]]
    if not set(units) <= _ENDS.keys() or len({_ENDS[unit][1] for unit in units}) > 1:
        written = sorted({tier.unit or "no unit" for tier in tiers[:-1]})
        made.refused[ENERGY_TIERS] = f"tiers of energyratestructure in {' and '.join(written)}"
        return {}
    for unit in named:
        ends = [tier.max for tier, own in zip(tiers, units, strict=False) if own == unit]
        made.check_rising("energyratestructure", index, ends)
    blocks = blocks_of(tiers)
    if len(named) > 1:
        blocks = [*((tier.max, tier.price) for tier in tiers[:-1]), blocks[-1]]
        made.findings.append(finding("mixed_tier_units"))
    keys = [_ENDS[unit][0] for unit in units[: len(blocks) - 1]] + ["up_to_kwh"]
    steps = [
        {key: end, "adder": rounded(price - tiers[0].price)}
        for key, (end, price) in zip(keys, blocks, strict=True)
    ]
    return {"per": _ENDS[units[0]][1], "tiers": steps}


def has_hours_of_use(made: Translation) -> bool:
    """Whether the tiers made so far rest on the billed demand."""
    return any(map(_by_hours, made.keys.get("energy_tiers", ())))


def _by_hours(ladder: Fields) -> bool:
    return any("up_to_kwh_per_kw" in tier for tier in ladder["tiers"])


def _export_rule(record: Record) -> str:
    return " ".join((record.dgrules or ("net metering" if record.usenetmetering else "")).lower().split())


def _exports(made: Translation, periods: dict[int, list[RecordTier]], grid: Ints) -> None:
    """The record's rule decides. Under net metering, its sell rates only repeat the prices."""
    if (rule := _export_rule(made.record)) == "net metering":
        _net_metering(made)
        return
    rates = {index: {tier.sell or 0.0 for tier in tiers} for index, tiers in periods.items()}
    unmodelled = None
    if rule == "net billing hourly" and not made.use.is_hourly:
        unmodelled = (
            "exports are netted by the hour, and the data has shorter steps (step_minutes = 60 mends that)"
        )
    elif rule not in ("", "net billing instantaneous", "net billing hourly"):
        unmodelled = f"dgrules is {made.record.dgrules}"
    elif any(len(each) > 1 for each in rates.values()):
        unmodelled = "its sell rate depends on the tier"
    if unmodelled and made.use.can_export:
        made.refused["sell"] = unmodelled
    elif unmodelled:
        made.keys["sell"] = 0.0
        made.findings.append(finding("unmodelled_exports", rule=unmodelled))
    elif any(map(any, rates.values())):
        made.schedule("sell", _spread({index: max(each) for index, each in rates.items()}, grid))
        made.findings.append(finding("sell_rates"))
    else:
        made.keys["sell"] = 0.0
        made.findings.append(finding("unpaid_exports"))


def _net_metering(made: Translation) -> None:
    made.keys["sell"] = "buy"
    if "true_up_month" not in made.overridden:
        made.keys["true_up_month"] = 12
        made.findings.append(finding("net_metering"))
    for table in made.keys.get("energy_tiers", ()):
        if "prorated" in table:
            made.findings.append(finding("gross_period_tiers"))
        else:
            table["net"] = True


def _spread(by_period: dict[int, Any], grid: Ints) -> Floats:
    return np.vectorize(by_period.__getitem__, otypes=[float])(grid)
