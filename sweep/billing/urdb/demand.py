"""The demand charges of a URDB record: flat, by time of use, coincident and reactive, with the ratchet."""

import numpy as np

from sweep.billing.urdb.energy import has_hours_of_use
from sweep.billing.urdb.record import Fields, RecordTier
from sweep.billing.urdb.translation import Translation, blocks_of, by_season
from sweep.model.arrays import Ints
from sweep.model.findings import finding

_UNITS = {"kw": "kW", "kva": "kVA"}


def translate_demand(made: Translation) -> None:
    """Set demand, demand_minutes and the ratchet."""
    record, own = made.record, "demand" in made.overridden
    charges: Fields = {}
    if record.flatdemandstructure and not own and "demand_rate" not in made.overridden:
        charges |= _flat(made)
    monthly = bool(charges) or "demand_rate" in made.overridden
    timed: Fields = {}
    if record.demandratestructure and not own:
        periods, grid = made.structure(
            "demandratestructure", "demandweekdayschedule", "demandweekendschedule"
        )
        timed = _timed(
            made, "period", _prices(made, "demandratestructure", record.demandrateunit, periods), grid
        )
    charges |= timed
    if own and (record.coincidentratestructure or record.demandreactivepowercharge):
        made.findings.append(finding("demand_overridden"))
    if not own:
        charges |= _coincident(made) | _reactive(made)
    if charges:
        made.keys["demand"] = charges
    if record.demandwindow:
        made.keys["demand_minutes"] = record.demandwindow
    elif (charges or has_hours_of_use(made)) and "demand_minutes" not in made.overridden:
        made.findings.append(finding("no_demand_interval"))
    _ratchet(made, {} if monthly or "ratchet_share" in made.overridden else timed)


def _flat(made: Translation) -> Fields:
    structure = made.record.flatdemandstructure or []
    if made.record.flatdemandmonths is None and all(tiers == structure[0] for tiers in structure):
        made.record = made.record.model_copy(update={"flatdemandmonths": [0] * 12})
    periods, grid = made.structure("flatdemandstructure", "flatdemandmonths")
    priced = _prices(made, "flatdemandstructure", made.record.flatdemandunit, periods)
    seasons = by_season([priced.get(index, {}) for index in grid[0].tolist()])
    return {f"monthly_{number}": season for number, season in enumerate(seasons, 1)}


def _timed(made: Translation, kind: str, prices: dict[int, Fields], grid: Ints) -> Fields:
    name = "urdb_demand" if kind == "period" else f"urdb_{kind}"
    return {
        f"{kind}_{index}": {"period": made.period(f"{name}_{index}", grid == index), **price}
        for index, price in prices.items()
    }


def _coincident(made: Translation) -> Fields:
    record = made.record
    if "coincident" in made.overridden or not any(
        tier.price for tiers in record.coincidentratestructure or () for tier in tiers
    ):
        return {}
    if record.coincidentschedule is None:
        made.refused["coincidentratestructure"] = "a charge on demand at the system's peak, with no hours"
        return {}
    periods, grid = made.structure("coincidentratestructure", "coincidentschedule")
    made.findings.append(finding("no_system_peak"))
    prices = _prices(made, "coincidentratestructure", record.coincidentrateunit, periods)
    return _timed(made, "coincident", prices, np.repeat(grid, 2, axis=0))


def _reactive(made: Translation) -> Fields:
    if (rate := made.record.demandreactivepowercharge) < 0:
        made.refused["demandreactivepowercharge"] = "a demand rate below 0"
    if rate <= 0:
        return {}
    made.findings.append(finding("whole_reactive_peak"))
    return {"reactive": {"unit": "kvar", "rate": rate}}


def _prices(
    made: Translation, name: str, unit: str, periods: dict[int, list[RecordTier]]
) -> dict[int, Fields]:
    """The tiers of each period that costs something."""
    found: dict[int, Fields] = {}
    for index, tiers in periods.items():
        if not any(tier.price for tier in tiers):
            continue
        made.check_rising(name, index, [tier.max for tier in tiers[:-1]])
        written = {each.strip() for each in (unit, *(tier.unit for tier in tiers)) if each}
        units = {_UNITS.get(each.lower()) for each in written} or {"kW"}
        if None in units or len(units) > 1:
            made.refused[name] = f"demand measured in {' and '.join(sorted(written))}"
        elif any(tier.price < 0 for tier in tiers):
            made.refused[name] = "a demand rate below 0"
        else:
            found[index] = {"tiers": [{"up_to_kw": end, "rate": rate} for end, rate in blocks_of(tiers)]}
            found[index] |= {"unit": "kVA"} if "kVA" in units else {}
    return found


def _ratchet(made: Translation, timed: Fields) -> None:
    """`timed` are the time-of-use charges that it holds up, for want of an all-hours one."""
    record = made.record
    shares = record.demandratchetpercentage or [0.0] * 12
    name = "demandratchetpercentage" if any(shares) else "lookbackpercent"
    if record.lookbackpercent:
        if set(shares) - {0.0, record.lookbackpercent} and "ratchet_share" not in made.overridden:
            made.refused[name] = "a second ratchet beside lookbackpercent"
        shares = [record.lookbackpercent] * 12
    if not any(shares):
        return
    for charge in timed.values():
        charge["ratchet"] = True
    made.keys["ratchet_share"] = shares if len(set(shares)) > 1 else shares[0]
    remembered = [month for month, on in enumerate(record.lookbackmonths or [], 1) if on]
    if remembered:
        made.keys["ratchet_peak_months"] = remembered
    if record.lookbackrange:
        made.keys["ratchet_lookback_months"] = record.lookbackrange
        if remembered:
            made.findings.append(finding("two_lookbacks", months=record.lookbackrange))
    elif not remembered and "ratchet_lookback_months" not in made.overridden:
        made.findings.append(finding("no_lookback"))
    held = "each time-of-use demand charge by its own peaks" if timed else "the all-hours demand charge"
    made.findings.append(finding("ratchet_scope", held=held))
