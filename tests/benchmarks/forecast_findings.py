"""The tables of docs/mpc.md: forecast errors and losses on the real series beside the checkout."""

import numpy as np

from sweep.model.outcomes import OUTCOMES
from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from tests.benchmarks.measure import DATA, show

MARKETS = {
    "caiso_SP15_2021": "America/Los_Angeles",
    "ercot_HB_HOUSTON_2021": "America/Chicago",
    "nyiso_NYC_2021": "America/New_York",
    "isone_HUB_2021": "America/New_York",
    "miso_MICHIGAN_2021": "Etc/GMT+5",
    "pjm_RTO_2024": "America/New_York",
    "nordpool_DK1_2021": "Europe/Copenhagen",
    "germany_DE-LU_2024": "Europe/Berlin",
}
# The clock, the span, and the battery's kWh.
SITES = {
    "campus_2019": ("America/Los_Angeles", "2019-04-01", "2020-01-01", 200),
    "steel_2018": ("Asia/Seoul", "2018-04-01", "2019-01-01", 200),
    "ausgrid_customer12": ("Etc/GMT-10", "2011-10-01", "2012-07-01", 10),
}
C_RATES = [0.25, 0.5, 1, 2]


def totals(document, **grid):
    """Over the span: sums, and means by hours of the outcomes that are means."""
    grid = {"battery": "commercial-200kwh", "control": "mpc"} | document["grid"] | grid
    scenario = load_study(document | {"grid": grid}).scenario(0)
    cells, hours = evaluate(scenario), scenario.connection.timeline.month_hours
    assert np.isfinite(cells.values[0]).all(), cells.reasons
    return {
        name: np.average(values, weights=hours) if outcome.combine == "mean" else values.sum()
        for (name, outcome), values in zip(OUTCOMES.items(), cells.values, strict=True)
    }


def loss(found, best=None, part="gain"):
    return f"{100 * (1 - found[part] / (best[part] if best else found['foresight_gain'])):.1f}"


def market_study(name):
    table = {"file": str(DATA / "prices" / f"{name}.csv"), "timezone": MARKETS[name]}
    return {"start": f"{name[-4:]}-04-01", "market": {"real": table}, "grid": {"market": "real"}}


def site_study(name, **tariff):
    timezone, start, end, energy_kwh = SITES[name]
    return {
        "start": start,
        "end": end,
        "site": {"real": {"file": str(DATA / "sites" / f"{name}.csv"), "timezone": timezone}},
        "tariff": {"own": {"base": "synthetic-commercial", **tariff}},
        "grid": {"site": "real", "tariff": "own", "energy_kwh": energy_kwh},
    }


def error_rows():
    for name in MARKETS:
        found = [totals(market_study(name), forecast=each) for each in ("persistence", "arma", "arima")]
        yield name, "price", *(f"{each['price_forecast_error']:.3g}" for each in found)
    for name in SITES:
        reactive = name != "ausgrid_customer12"
        document = site_study(name, **({"pf_limit": 0.9} if reactive else {}))
        found = [totals(document, forecast=each) for each in ("persistence", "arma")]
        for error in ("load_forecast_error_kw", "reactive_forecast_error_kvar")[: 1 + reactive]:
            yield name, error.split("_")[0], *(f"{each[error]:.3g}" for each in found), ""


def market_rows():
    for name in MARKETS:
        document = market_study(name)
        others = (loss(totals(document, forecast=each)) for each in ("arima", "persistence", "perfect"))
        yield name, *(loss(totals(document, c_rate=c_rate)) for c_rate in C_RATES), *others


def site_rows():
    for name in ("campus_2019", "steel_2018"):
        document = site_study(name, pf_limit=0.95, reactive_rate=0.05)
        pairs = [[totals(document, c_rate=c, control=each) for each in ("mpc", "foresight")] for c in C_RATES]
        for part in ("reactive_gain", "demand_gain", "gain"):
            yield name, part, *(loss(*pair, part) for pair in pairs)


def main():
    if not DATA.is_dir():
        raise SystemExit(f"The real series are not in {DATA}.")
    rates = [f"{c_rate}C" for c_rate in C_RATES]
    show(
        "Mean absolute error over a day ahead", ("Series", "Of", "persistence", "arma", "arima"), error_rows()
    )
    others = "arima 0.5C", "persistence 0.5C", "perfect 0.5C"
    show("Loss of opportunity in arbitrage, %", ("Market", *rates, *others), market_rows())
    show("Loss behind the meter, %", ("Site", "Of", *rates), site_rows())


if __name__ == "__main__":
    main()
