"""The states that a design passes through in its life, and the store's variable for each one's gain.

Gain does not fall in proportion to capacity, so each state is solved. The shares are fixed, and the cash
flows interpolate between them; so a change to how fast a battery ages solves nothing again.
"""

from typing import NamedTuple


class State(NamedTuple):
    """The default is the new design in its first year."""

    capacity: float = 1.0  # the share of the battery's rated energy that is left; 0 is the solar alone
    sun: float = 1.0  # the share of the new solar's first output
    later: bool = False  # whether the year inherits the peaks and the credit of a year like it


CAPACITIES, SUNS = (1.0, 0.9, 0.8, 0.7, 0.6, 0.0), (1.0, 0.85)
_AGED = {f"gain_at_{100 * share:.0f}": share for share in CAPACITIES[1:-1]}

# By variable, in the order of a store: its state, and the outcome that it is in that state.
STATE_VARIABLES = {
    "solar_gain": (State(0.0), "gain"),
    "later_gain": (State(later=True), "gain"),
    "later_baseline_bill": (State(later=True), "baseline_bill"),
    "later_solar_gain": (State(0.0, later=True), "gain"),
    **{name: (State(share, later=True), "gain") for name, share in _AGED.items()},
    **{
        f"degraded_{name}": (State(share, SUNS[1], True), "gain")
        for name, share in ({"gain": 1.0, "solar_gain": 0.0} | _AGED).items()
    },
}
STATE_GAINS = {name: state for name, (state, outcome) in STATE_VARIABLES.items() if outcome == "gain"}
# A part of a year is annualised otherwise for demand charges than for energy, so each gain keeps that part.
DEMAND_PARTS = {name: name.replace("gain", "demand_saving") for name in ("foresight_gain", *STATE_GAINS)}


def outage_variable(outcome: str, capacity: float) -> str:
    """The variable that has an outcome of the outages at a share of the battery's capacity."""
    return outcome if capacity == 1 else f"{outcome}_at_{100 * capacity:.0f}"


# By variable: the outcome, and the capacity below the new one at which it is simulated.
AGED_OUTAGES = {
    outage_variable(name, share): (name, share)
    for name in ("outage_survival", "outage_unserved_kwh")
    for share in CAPACITIES[1:]
}
OUTAGE_VARIABLES = ("outage_survival", "outage_unserved_kwh", "outage_load_kwh", *AGED_OUTAGES)


def later_states(ages: bool, degrades: bool, inherits: bool) -> list[State]:
    """The states that are solved beside the first year, for a design that changes in these ways."""
    capacities, suns = CAPACITIES[: -1 if ages else 1], SUNS[: 1 + degrades]
    states = [State(capacity, sun, True) for sun in suns for capacity in capacities]
    return states if inherits else states[1:]


def variables_of(state: State, has_solar: bool) -> dict[str, str]:
    """The variables that the solve of a state gives, each with the outcome that it is in that solve."""
    found = {name: outcome for name, (own, outcome) in STATE_VARIABLES.items() if own == state}
    alone = state._replace(capacity=0.0) if has_solar and state.capacity == 1 else None
    found |= {name: "solar_gain" for name, own in STATE_GAINS.items() if own == alone}
    parts = {"gain": "demand_gain", "solar_gain": DEMAND_PARTS["solar_gain"]}
    return found | {DEMAND_PARTS[name]: parts[outcome] for name, outcome in found.items() if outcome in parts}


def state_words(name: str) -> str:
    """What one of STATE_VARIABLES holds, such as "Gain in a later year, at 80 % capacity"."""
    (capacity, sun, later), outcome = STATE_VARIABLES[name]
    subject = "Baseline bill" if outcome != "gain" else "Gain" if capacity else "Gain of the solar alone"
    shares = [
        f"{100 * share:.0f} % {what}"
        for share, what in ((capacity, "capacity"), (sun, "sun"))
        if 0 < share < 1
    ]
    return (
        subject + (" in a later year" if later else "") + (f", at {' and '.join(shares)}" if shares else "")
    )


def state_label(name: str) -> str:
    """The same in the few words that head a column."""
    (capacity, sun, later), outcome = STATE_VARIABLES[name]
    if outcome != "gain":
        return "Bill before, later years"
    gain = f"Gain at {100 * capacity:.0f} %" if 0 < capacity < 1 else "Gain" if capacity else "Solar gain"
    if sun < 1:
        return f"{gain}, {100 * sun:.0f} % sun"
    return f"{gain} capacity" if 0 < capacity < 1 else f"{gain} in later years" if later else gain
