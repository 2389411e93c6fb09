"""The bills of a site on its current tariff, from which savings count where the grid offers it others."""

from sweep.account.accountant import baseline_of
from sweep.model.arrays import Floats
from sweep.operate.ratchet import in_later_years
from sweep.study.series.connect import Parts, connect


def current_bills(parts: Parts) -> dict[str, Floats]:
    """The outcomes by month that say what the site of these parts pays with nothing bought."""
    connection = connect(parts)
    first = baseline_of(connection)
    later = baseline_of(in_later_years(connection)) if connection.rates.is_first_year else first
    return {
        "current_bill": first["bill"],
        "later_current_bill": later["bill"],
        "current_demand_cost": first["demand_cost"] - connection.rates.baseline_contract_cost,
    }
