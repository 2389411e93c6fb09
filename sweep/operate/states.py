"""A scenario in another state of its life: a ratchet that holds, less battery capacity, or less sun."""

from dataclasses import replace

from sweep.model.scenario import Connection, Scenario, per_connection
from sweep.model.states import State
from sweep.operate.ratchet import in_later_years


def in_state(scenario: Scenario, state: State) -> Scenario:
    """The scenario to solve for a state. A cycle limit allows an aged battery as many kWh as a new one."""
    connection, outlook = scenario.connection, scenario.outlook
    if state.later and connection.rates.is_first_year:
        connection = in_later_years(connection)
    if state.sun < 1 and connection.solar:
        known = _by_sun(connection)
        if state.sun not in known:
            known[state.sun] = connection.with_solar(state.sun * connection.solar.size_kw)
        connection = known[state.sun]
        if outlook and outlook.solar:
            outlook = replace(outlook, solar=replace(outlook.solar, scale=state.sun * outlook.solar.scale))
    fleet = tuple(each.aged(state.capacity) for each in scenario.fleet)
    limit = None if scenario.max_cycles is None else scenario.max_cycles / state.capacity
    return replace(scenario, connection=connection, outlook=outlook, fleet=fleet, max_cycles=limit)


@per_connection
def _by_sun(connection: Connection) -> dict[float, Connection]:
    """The connections with less sun, which all scenarios on this one share."""
    return {}
