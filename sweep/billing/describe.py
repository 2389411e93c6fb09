"""A tariff in words, and an account of a URDB record for `sweep inspect`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any

from sweep.billing.urdb.eligibility import SiteUse, range_words, ranges_of
from sweep.billing.urdb.record import Version, read_records
from sweep.billing.urdb.translate import translate
from sweep.model.errors import InputError
from sweep.model.settings import validate
from sweep.model.tariff import OTHERWISE, Schedule, Tariff
from sweep.model.tariff_charges import Demand, TieredEnergy
from sweep.model.time_of_use import Times
from sweep.model.words import capital

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def is_record(file: str) -> bool:
    """Whether a file is meant as JSON with URDB records, even if it is damaged."""
    try:
        raw = Path(file).expanduser().read_bytes() if file.lower().endswith(".json") else b""
    except OSError:
        return False
    text = raw.replace(b"\0", b"").lower()  # UTF-16 has a zero beside each of these letters
    return b"ratestru" in text or b"demandstru" in text


def describe_record(file: str, keys: Mapping[str, Any], today: date) -> Iterator[str]:
    """The lines of the account. What is understood comes before the error about what is not."""
    table = {"urdb": file, **keys}
    # Where every version has ended, the last one is shown.
    ends = [
        validate(Version, each, "tariff.urdb").enddate or today
        for each in read_records(Path(file).expanduser(), "tariff.urdb")
    ]
    found = translate(table, Path(), "tariff", min(today, max(ends)), SiteUse(can_export=False))
    facts = [*describe(validate(Tariff, found.keys, "tariff"))]
    facts += [
        ("for", f"{range_words(least, most)} {words}") for words, least, most in ranges_of(found.fields)
    ]
    facts += [("note", capital(str(each))) for each in found.findings]
    for name, own in groupby(facts, key=lambda fact: fact[0]):
        yield from (f"{'' if row else name:<10} {text}" for row, (_, text) in enumerate(own))
    if found.refusal:
        raise InputError(f"{file}: {found.refusal} Here, add it with --set.")
    yield from (
        "",
        "[tariff.mine]",
        *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items()),
    )


def describe(tariff: Tariff) -> Iterator[tuple[str, str]]:
    """Each charge that a record can have, as a heading and a line."""
    money = tariff.currency or ""
    yield from (("buy", line) for line in _prices(tariff, tariff.buy, money))
    yield from (("tiers", _energy_tiers(tariff, each)) for each in tariff.energy_tiers)
    yield from (
        ("sell", line)
        for line in _prices(
            tariff,
            tariff.sell or ("market" if tariff.sell is None and tariff.buy == "market" else 0.0),
            money,
        )
    )
    yield from (("demand", _demand(tariff, each, money)) for each in tariff.demand_charges().values())
    if tariff.billed_demands():
        minutes = tariff.demand_minutes
        yield "interval", f"demand is the mean over {minutes} minutes" if minutes else "each step of the data"
    if not tariff.ignores("ratchet_share") and tariff.ratchet_share:
        shares = tariff.ratchet_share if isinstance(tariff.ratchet_share, list) else [tariff.ratchet_share]
        among = (
            ""
            if len(tariff.ratchet_peak_months or _MONTHS) == 12
            else f", among {_months(tariff.ratchet_peak_months)}"
        )
        highest = f"the highest peak of the last {tariff.ratchet_lookback_months} months{among}"
        yield "ratchet", f"{', '.join(f'{100 * share:g}' for share in shares)} % of {highest}"
    for kind in ("fixed", "minimum"):
        for word, span in (("daily", "day"), ("monthly", "month"), ("yearly", "year")):
            if amount := getattr(tariff, f"{kind}_{word}", None):
                yield kind, f"{amount:,.10g} {money} a {span}"
    if tariff.true_up_month:
        yield "true-up", f"credit is carried until the end of {_MONTHS[tariff.true_up_month - 1]}"


def _prices(tariff: Tariff, price: float | str | Schedule, money: str) -> Iterator[str]:
    if isinstance(price, str):
        yield "the buy price (net metering)" if price == "buy" else "the market's price"
        return
    for period, rate in price.items() if isinstance(price, dict) else [(None, price)]:
        yield f"{rate:.10g} {money}/kWh {_when(tariff, period, None)}"


def _energy_tiers(tariff: Tariff, table: TieredEnergy) -> str:
    ends = [
        f"up to {tier.up_to_kwh:,.10g} kWh"
        if tier.up_to_kwh
        else f"up to {tier.up_to_kwh_per_kw:,.10g} kWh per kW"
        for tier in table.tiers[:-1]
    ]
    steps = ", ".join(
        f"{tier.adder:+.10g} {end}" for tier, end in zip(table.tiers, [*ends, "above"], strict=True)
    )
    counted = "net energy" if table.net else "all hours' import" if table.prorated else "import"
    when = _when(tariff, table.period, table.months)
    return f"on top of buy, by each {table.per}'s {counted}: {steps}; {when}"


def _demand(tariff: Tariff, charge: Demand, money: str) -> str:
    *inner, last = charge.blocks
    steps = [f"{tier.rate:.10g} up to {tier.up_to_kw:,.10g} {charge.unit}" for tier in inner]
    rates = ", ".join([*steps, f"{last.rate:.10g} {money}/{charge.unit}{' above' * bool(inner)}"])
    held = ", under the ratchet" if charge.has_ratchet and tariff.ratchet_share else ""
    return f"{rates} on each {charge.per}'s peak {_when(tariff, charge.period, charge.months)}{held}"


def _when(tariff: Tariff, period: str | None, months: Sequence[int] | None) -> str:
    season = "" if months is None or len(months) == 12 else f" in {_months(months)}"
    if period is None:
        return f"at all hours{season}"
    parts = [_times(times) for times in tariff.periods.get(period, ())]
    if period == OTHERWISE:
        return f"at all other times{season}"
    return f"at {'; '.join(parts) or period}{season}".replace("00:00-24:00", "all hours")


def _times(times: Times) -> str:
    clock = {None: "", True: "summer time", False: "winter time"}[times.summer_time]
    lists = (", ".join(each or ()) for each in (times.dates, times.days, times.hours))
    return " ".join(filter(None, [_months(times.months), clock, *lists]))


def _months(months: Sequence[int] | None) -> str:
    """Runs of months, such as "Jan-Apr, Nov-Dec"; nothing for all of them."""
    if months is None or len(months) == 12:
        return ""
    runs = [
        [month for _, month in run]
        for _, run in groupby(enumerate(sorted(months)), lambda pair: pair[1] - pair[0])
    ]
    return ", ".join(
        "-".join(dict.fromkeys(_MONTHS[month - 1] for month in (run[0], run[-1]))) for run in runs
    )
