"""Whether a study's sites lie within the demand and the energy that a URDB record is meant for."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import inf
from typing import Any, NamedTuple

from sweep.billing.urdb.record import Fields
from sweep.model.findings import Finding

# The fields of each range, under their spellings in the API and in the bulk download.
_RANGES = {
    "kW of peak demand": ("peakkwcapacity{}", "demand{}", "{}demand"),
    "kWh a month": ("peakkwhusage{}", "energy{}", "{}energy"),
}


class Usage(NamedTuple):
    """One site at one scale, without storage."""

    point: Mapping[str, Any]  # its name under "site", and its scales where those are axes
    peak_kw: float
    monthly_kwh: float  # its mean import


class SiteUse(NamedTuple):
    """What a record's translation needs to know of the study."""

    sites: tuple[Usage, ...] = ()
    can_export: bool = True  # whether any site can have a surplus, for which the grid gives no price
    has_pv: bool = False  # whether any has PV or exports, or solar is bought
    is_hourly: bool = False  # whether all inputs have steps of an hour


def ranges_of(fields: Fields) -> Iterator[tuple[str, float, float]]:
    """Each range that the record states: its words, its least and its most."""
    for words, spellings in _RANGES.items():
        least, most = (_number(fields, [each.format(end) for each in spellings]) for end in ("min", "max"))
        if least or most:
            yield words, least, most or inf


def range_words(least: float, most: float) -> str:
    """Such as "20 to 500"."""
    return (
        f"at least {least:,.10g}"
        if most == inf
        else f"{least:,.10g} to {most:,.10g}"
        if least
        else f"at most {most:,.10g}"
    )


def outside_range(fields: Fields, use: SiteUse) -> Iterator[Finding]:
    """A finding for each site and range that it misses."""
    for words, least, most in ranges_of(fields):
        for site in use.sites:
            amount = site.peak_kw if words.startswith("kW ") else site.monthly_kwh
            if not least <= amount <= most:
                scale = (
                    f" at {site.point['site_scale']:g} times its size" if "site_scale" in site.point else ""
                )
                values: dict[str, Any] = {
                    "range": range_words(least, most),
                    "unit": words,
                    "site": f"site.{site.point['site']}",
                }
                values |= {"scale": scale, "amount": float(f"{amount:.3g}")}
                yield Finding("outside_tariff_range", values, (site.point,))


def _number(fields: Fields, names: list[str]) -> float:
    for name in names:
        with suppress(KeyError, TypeError, ValueError):
            return float(fields[name]) if float(fields[name]) > 0 else 0.0
    return 0.0
