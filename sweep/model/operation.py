"""How a scenario is operated: the keys of [grid] that belong to no named table."""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat

from sweep.model.settings import Table, Whole, sweepable

FORECASTING = ("mpc", "stochastic")
OWN_CONTROL = "own"  # only `sweep.solve` sets it, for a schedule or a rule of the user's


class Operation(Table):
    """The optimiser's settings."""

    friction: float = sweepable(
        1.0, "fraction", "Below 1, the optimiser is charged for cycling and skips thin margins.", gt=0, le=1
    )
    cycle_budget: PositiveFloat | Literal["life"] | None = sweepable(
        None,
        "cycles/year",
        'Lower friction until the cycles per year are within this number, or with "life" until cycle life '
        "lasts as long as calendar life.",
    )
    wear_per_kwh: float = sweepable(
        0.0,
        "money/kWh",
        "What the optimiser is charged for each kWh discharged, at the AC terminals. It is not in the bill.",
        ge=0,
    )
    max_cycles: NonNegativeFloat | Literal["life"] | None = sweepable(
        None,
        "cycles/year",
        'The most energy taken from storage in a year, in multiples of energy_kwh; "life" is cycle life over '
        "calendar life.",
    )
    horizon: Literal["day", "month", "whole"] = sweepable(
        "month", "", "What one solve with foresight sees; under MPC, the solve for foresight_gain."
    )
    end_charge: Literal["initial", "free"] = sweepable(
        "initial",
        "",
        "Whether every window ends where it began, or what is left carries into the next. "
        "Under MPC it holds for the end of the span.",
    )
    pf_mode: Literal["penalty", "hard", "sequential"] = sweepable(
        "penalty",
        "",
        "Whether the power factor limit is priced, required of all steps, or required of the current step.",
    )
    objective: Literal[
        "all", "energy", "demand", "reactive", "energy+demand", "energy+reactive", "demand+reactive"
    ] = sweepable("all", "", "The parts of the bill that the optimiser sees.")
    control: Literal["foresight", "mpc", "greedy", "stochastic"] = sweepable(
        "foresight",
        "",
        "Optimal with known inputs, re-planned on forecasts, the self-consumption rule, or acting on the "
        "expected worth of stored energy.",
    )
    forecast: Literal["arma", "arima", "persistence", "perfect", "given", "published"] = sweepable(
        "arma",
        "",
        'What MPC plans on. Data before start is its history; "given" takes what plan_on names, and '
        '"published" knows each day of a day-ahead market from the day before.',
    )
    lookahead_hours: float = sweepable(
        24.0, "h", "How far each plan of MPC reaches, the current step included.", gt=0
    )
    replan_minutes: Whole | None = sweepable(
        None, "min", "The time on the local clock between two plans of MPC; one step unless given.", ge=1
    )
    profile_days: Whole = sweepable(
        3,
        "days",
        'How many past days make the daily profile of the forecasts "arma" and "arima".',
        ge=1,
        le=60,
    )
    solver: Literal["auto", "kernel", "highs", "threshold"] = sweepable(
        "auto", "", "The method; auto takes the kernels wherever they can state the problem."
    )
    solver_seconds: float = sweepable(
        120.0, "s", "How long HiGHS may search one window before it settles for the best found.", gt=0
    )
    cycle_counting: Literal["runs", "rainflow"] = sweepable(
        "runs", "", "Whether half cycles are runs of one sign or rainflow ranges."
    )

    def sees(self, part: str) -> bool:
        """Whether the optimiser is charged the "energy", "demand" or "reactive" part of the bill."""
        return self.objective == "all" or part in self.objective

    @property
    def forecasts(self) -> bool:
        """Whether the control plans without foresight."""
        return self.control in FORECASTING

    @property
    def optimises(self) -> bool:
        """Whether the control weighs costs. The greedy rule does not, nor the user's own in `sweep.solve`."""
        return self.control not in ("greedy", OWN_CONTROL)

    @property
    def rule_name(self) -> str:
        """What messages call a control that does not optimise."""
        return "Greedy control" if self.control == "greedy" else "Your own control"

    @property
    def may_breach(self) -> bool:
        """Whether a step that breaks a limit is counted, and does not make its month infeasible."""
        return self.control in (*FORECASTING, OWN_CONTROL)

    @property
    def restrains_cycling(self) -> bool:
        """Whether anything but the bill holds the battery back."""
        limited = self.cycle_budget is not None or self.max_cycles is not None
        return limited or self.friction < 1 or self.wear_per_kwh > 0

    @staticmethod
    def controls_using(key: str) -> tuple[str, ...]:
        """The kinds of control that a key has an effect on."""
        if key in ("control", "cycle_counting", "pf_mode", "objective"):
            return "foresight", "mpc", "greedy", "stochastic"
        if key == "forecast":
            return "mpc", "stochastic"
        if key in ("lookahead_hours", "replan_minutes", "profile_days"):
            return ("mpc",)
        return "foresight", "mpc", "stochastic"
