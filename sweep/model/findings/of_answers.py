"""Findings about totals, cash flows and a ranking, and about the best design of a case."""

from sweep.model.arguments import LONGEST_YEARS
from sweep.model.findings.kind import changes_verdict, worth_knowing

_LEFT_OUT = "{count:,} of {total:,} scenarios"
_EDGE = "It has the {end} {key:key} that was tried"
_STEP = _EDGE + ". A step beyond, at {step:settings},"
_WIDEN = "Widen the range."
_IN_ORDER = "For a forward curve, give {@price_years=in_order:option}."
_FORESIGHT = "These figures assume perfect foresight of prices and load."
_AWARDS = "These figures assume that the battery knows the prices of ancillary services and wins every bid."

# fmt: off
OF_ANSWERS = {
    # Totals
    "short_span": changes_verdict(
        "The results cover only {span} and are annualised as if the whole year were like them.",
        "Run a full year before you rely on these figures."),
    "uneven_span": changes_verdict(
        "The results cover {span}, not whole years, so some seasons weigh more in the annualised figures."),
    "partial_years": changes_verdict(
        "The results cover only a part of {years:joined}, whose seasons would mislead as a year's, so those "
        "months are left out."),
    "scaled_years": changes_verdict(
        "The results lack a few weeks of {years:joined} at most, and the rest is scaled up to a whole year."),
    "mean_of_years": worth_knowing(
        "These figures rest on the mean of {count} years, which hides both their order and their spread.",
        f"{_IN_ORDER} To see each by itself, give {{@within=year:option}}, or "
        'by="year" in totals and economics.'),
    "store_unknown": changes_verdict(
        "This dataset no longer knows its store, so a daily contract fee, if there is one, is annualised as "
        "a monthly demand charge.",
        "Narrow the results only with sel or isel, and apply where to the totals."),
    "no_demand_parts": changes_verdict(
        "These results do not say how much of the gains of solar, of later years and with foresight is on "
        "demand charges, so a part of a year is scaled up only roughly.",
        "Run the study again, which adds that."),
    "no_design_axis": changes_verdict(
        "No axis is a design, so each scenario is a front by itself.", 'Pass choose="{axis}".'),
    "unsolved_month": changes_verdict("{month}: {reason}"),
    "limits_breached": changes_verdict(
        "The control's power was cut to a limit, or broke one, in {steps:amount} steps."),
    # Cash flows
    "unnamed_cost_currency": changes_verdict(
        "A battery's costs name no currency, so the same numbers count as {codes}, by the bill.",
        "Give the battery a currency to have them converted."),
    "offtake_in_each_currency": changes_verdict(
        "An offtake is priced in the currency of the bill, so the same number counts as {codes}.",
        "Compare markets of one currency at a time."),
    "kind_without_life": changes_verdict(
        "A kind of battery has no life, so it is taken to end with the first of the others.",
        "Give it calendar_life_years."),
    "no_kind_outcomes": changes_verdict(
        "These results lack each kind's own cycles and gain, so all kinds are taken to cycle alike, and to "
        "gain by their share of the rated energy.", "Run the study again, which adds them."),
    "offtake_outlasts_battery": changes_verdict(
        "An offtake runs for longer than a battery is counted. It pays only while that battery runs, and no "
        "penalty is counted.", "Shorten term_years, or renew the battery under {@project_years:option}."),
    "floor_on_mean_year": changes_verdict(
        "The floor is set against the mean of the years, which understates what it pays in poor ones.",
        "Give {@price_years=in_order:option} or {@price_years=drawn:option}."),
    "one_price_year": changes_verdict(
        "There is only one price year, so every project year earns it, in any order and in every draw.",
        "Give the market several years of prices."),
    "last_price_year_repeats": worth_knowing(
        "The prices end after {count} years, and the last of them is repeated from then on."),
    "repeated_paths": changes_verdict(
        "Each case along {axes:keys} is one year that is repeated for the whole life. That overstates the "
        "spread, since good and poor years would even out.",
        "Give each path as many years as the project has, with {@price_years=in_order:option}; or give one "
        "market all the years, with {@price_years=drawn:option}."),
    "few_cases": changes_verdict(
        "P{percent} is read from only {count} cases, so it rests on the worst of them.", "Add cases."),
    "loan_of_each_case": changes_verdict(
        "The loan is sized anew on each case's own earnings, as if the lender knew them. One loan for all "
        "cases would have less cover in the poor ones.",
        "To test one loan, give its {@debt_share:option}, and unset dscr and contracted_dscr."),
    "no_calendar_life": changes_verdict(
        "A battery has no calendar life, so it is taken to last until its cycles are used up, for up to "
        f"{LONGEST_YEARS} years.", "Give it calendar_life_years, or give {@years:option}."),
    "unused_fade": changes_verdict(
        "{@fade:key} is not applied to a battery that has a chemistry or a capacity table."),
    "short_capacity_table": changes_verdict(
        "A battery is counted for longer than its {@capacity_by_year:key} lasts, so capacity goes on falling "
        "as in the table's last year.", "Give a longer table."),
    "untaxed_depreciation": changes_verdict(
        "Depreciation is given, but {@tax_rate:key} is 0, so it saves no tax.", "Give {@tax_rate:option}."),
    "no_later_years": changes_verdict(
        "These results lack {@later_gain:key}, so every year is counted as a first one, in which the ratchet "
        "holds no earlier peaks. That can overstate the gain.", "Run the study again, which adds it."),
    "worn_as_stored": changes_verdict(
        "Cycles end the battery's life in {count:,} of {total:,} scenarios. These figures take every "
        "spread, however thin, and such a design may be worth much more at a wear price.",
        "sweep.size finds that price; or put wear_per_kwh in the grid."),
    # A ranking
    "pending_scenarios": changes_verdict(
        f"{_LEFT_OUT} are not finished and are left out.", "Run the study again to resume."),
    "infeasible_scenarios": changes_verdict(
        f"{_LEFT_OUT} cannot keep their limits in some month and are left out."),
    "failed_scenarios": changes_verdict(
        f"{_LEFT_OUT} failed in some month and are left out.", "Use {@status:option} to see why."),
    "incomplete_scenarios": changes_verdict(
        f"{_LEFT_OUT} lack an outcome and are left out.",
        "Run sweep status, which checks the store for damage."),
    "infeasible_when_old": changes_verdict(
        "{count:,} scenarios cannot keep their limits once the battery has aged, and are left out.",
        "Add energy or top_up_years."),
    "unpriced_designs": changes_verdict(
        "Designs whose {asset} lacks {what} are left out.", "Give it {keys}, {other}."),
    "ranked_by_bill": changes_verdict(
        "Designs are ranked by their bill alone, since the {asset} lacks {what}."),
    "breaching_designs": changes_verdict(
        "{designs} left out, since the controller breaks a limit that other designs keep.",
        "To allow some breaches, give a limit such as {@limits=limit_breaches<=10:option}."),
    "unknown_baseline": changes_verdict(
        "In some case no design has a result under the tariff {tariff}, so its bill without storage is "
        "unknown. If that is the cheapest, the savings are overstated."),
    "no_answer": changes_verdict("No design has a full result{concerns:where}."),
    "none_within_limits": changes_verdict(
        "No design has a full result and keeps {limits:limits}{concerns:where}."),
    "nearest_design": changes_verdict(
        "The nearest design{concerns:where} is {design:hardware}, with {reached:settings}."),
    "short_of_energy": changes_verdict(
        "Energy holds it back{concerns:where}: with endless charge and fuel, its power would carry "
        "{share:percent} of the outages.", "Allow more energy_kwh, reserve, solar_kw or fuel."),
    "short_of_power": changes_verdict(
        "Power holds it back{concerns:where}: even with endless charge and fuel, it would carry only "
        "{share:percent} of the outages.", "Allow more power_kw, inverter_kw or generator_kw."),
    "resilience_costs": changes_verdict(
        "The resilience costs {cost:money} of NPV: without the limit on outages, the best design is "
        "{design:hardware}, with an NPV of {npv:money}."),
    "resilience_costs_all": changes_verdict(
        "The resilience costs {cost:money} of NPV: without the limit on outages, it is best to buy nothing."),
    "resilience_is_free": worth_knowing("The limit on outages costs no NPV, since the best design keeps it."),
    "outages_when_new": changes_verdict(
        "The outages are simulated without {@fade:key} and without degradation of the solar, so fewer will "
        "be survived in later years.",
        "Give the battery a chemistry or a capacity_by_year: then limits hold at its lowest capacity."),
    "unpriced_outages": changes_verdict(
        "Backup is given no worth, since that needs both {@outages_per_year:key} and "
        "{@lost_load_per_kwh:key}."),
    "single_years": changes_verdict(
        "Each market has a single year, which is then its worst.",
        "For the worst of them all, add {@worst=market:option}, or give their files as a list in one "
        "market."),
    "budget_for_each": changes_verdict(
        "The budget holds for each {axis} by itself, so together they can cost many times as much.",
        "For one budget over all of them, add {across:option}."),
    "sum_of_cases": worth_knowing(
        "Each design counts at its own {figure}, and the totals add those up. Where they do not all fare "
        "badly at once, that understates the whole."),
    "ineligible_tariffs": changes_verdict(
        "A site is not put on a tariff whose range of sizes it misses: {tariffs:joined}.",
        "To see it all the same, add {at:option}."),
    "free_pv": changes_verdict(
        "{@pv_scale:key} is chosen as if PV were free, and no saving of that PV is counted.",
        "To size solar at its cost, add a [solar.NAME] table and solar_kw."),
    "wear_not_tried": changes_verdict(
        "Cycles end the life of some designs, which may do better at a wear price. They are ranked as "
        "stored, since these results cannot be solved again.",
        "Pass the store with its own costs and lives, or put wear_per_kwh in the grid."),
    "less_not_tried": changes_verdict(
        "Buying less cannot be solved for here, and may pay better.", "Add 0 to {keys:joined} in the grid."),
    "failed_solves": changes_verdict(
        "{solves} beside the grid failed, so a better design may be missing: {reason}"),
    "not_remembered": worth_knowing(
        "The store cannot be written, so what was solved for this answer will be solved again for the next."),
    "unequal_lives": changes_verdict(
        "Each design is bought once and counted over its own life, from {shortest:.1f} to "
        "{longest:duration}, which favours long lives.",
        "{@project_years:option} puts them on one footing."),
    "price_taker": worth_knowing(
        "A price taker with foresight is an upper bound: it knows every price, wins every bid and moves no "
        "market. ERCOT's real batteries earned 45 to 80 % of such a figure with ancillary services in 2022 "
        "to 2024."),
    "cut_dispatch": worth_knowing(
        "The dispatch has more steps than a sheet has rows, so it ends after {steps:,}.",
        "Pick a year with {@at:option}."),
    "cases_not_shown": worth_knowing(
        "The report shows {shown} of {count:,} cases in full.", "Pick others with {@at:option}."),
    "chosen_with_foresight": worth_knowing(
        "The designs were chosen with foresight.",
        'To choose them for a real controller, put control = "{control}" in the grid.'),
    # How the best design was found
    "proven_sizes": worth_knowing(
        "It is proven best: no sizes within the ranges have an NPV more than {gap:money} higher."),
    "unproven_sizes": changes_verdict(
        "The search proves nothing, because {reason}; other sizes may do better."),
    "portfolio_gap": changes_verdict(
        "Another portfolio may be up to {gap:.4g} better over the span.", "Raise solver_seconds."),
    "at_wear_price": worth_knowing(
        "Cycles end its life, so it was solved again at its best wear price: with {price:settings} it skips "
        "thin spreads, and its controller must do the same. Taking every spread, its net present value is "
        "{npv:money}.", "Add {stored:option} to rank by that."),
    "best_rival": worth_knowing(
        "The best design {kind} a battery is {design:hardware}, with an NPV of {npv:money}."),
    "rival_break_even": worth_knowing("That battery {design:break_even}."),
    "single_size": changes_verdict(
        "Only {sizes:settings} {verb} tried, and another size may pay.", "Look for it with {search:option}."),
    "on_edge": changes_verdict(_EDGE + ", so a better design may lie beyond.", _WIDEN),
    "on_idle_edge": worth_knowing(_EDGE + "."),
    "step_breaks_limit": worth_knowing(_STEP + " breaks a limit."),
    "step_raises_npv": changes_verdict(_STEP + " raises the NPV by {change:money}.", _WIDEN),
    "step_loses_less": worth_knowing(_STEP + " raises the NPV by {change:money}, and does not pay either."),
    "step_lowers_npv": worth_knowing(_STEP + " lowers the NPV by {change:money}."),
    "step_does_better": changes_verdict(_STEP + " does better, and saves {saving:money} a year.", _WIDEN),
    "step_does_no_better": worth_knowing(_STEP + " does no better, and saves {saving:money} a year."),
    # What the best design does
    "lost_gain": worth_knowing(
        "{rule:capital} takes {lost:amount} of the {gain:money} a year that the battery would gain without "
        "it{when}."),
    "unused_cycle_budget": changes_verdict(
        "Its {@cycle_budget:key} ends at {cycles:amount} of {budget:amount} cycles a year. Friction drops "
        "all cycles of one margin at once.", "Set max_cycles instead, which uses the limit in full."),
    "unused_cycle_budgets": changes_verdict(
        "In {scenarios}, {@cycle_budget:key} ends far under its target. Friction drops all cycles of one "
        "margin at once.", "Set max_cycles instead, which uses the limit in full."),
    "outlives_its_life": changes_verdict(
        "With its planned replacement, one {battery} runs for {service:duration}, though its life is "
        "{life:duration}.",
        "Move replace_year."),
    "bought_again": worth_knowing("The {battery} is bought again every {life:duration}."),
    "not_replaced": worth_knowing("The {battery} is not replaced after its {life:duration}."),
    "blended_years": worth_knowing(
        "These figures blend {count} years. If every year were like one of them, the NPV would be {npvs}.",
        _IN_ORDER),
    "loses_in_some_year": changes_verdict(
        "These figures blend {count} years. If every year were like one of them, the NPV would be {npvs}.",
        "To choose a design by its worst year, add {@worst=year:option}. " + _IN_ORDER),
    "rare_month": changes_verdict(
        "One month, {month}, brings {percent:.0f} % of the simulated gain, and the later years are taken to "
        "repeat it."),
    "cycle_limit_binds": worth_knowing(
        "Its cycle limit binds, at {full:amount} full cycles a year: the energy discharged over the rated "
        "energy. Its life counts {cycles:amount} cycles, since shallow ones weigh less."),
    "unproven_schedule": worth_knowing("Its schedule is not proven optimal, so it may earn somewhat more."),
    "breaches": changes_verdict("Its controller breaks a limit in {steps:amount} steps a year."),
    "unserved_load": changes_verdict("It leaves {kwh:amount} kWh of load unserved a year."),
    "matches_foresight": worth_knowing("Its controller gains as much as foresight would."),
    "raises_bill": changes_verdict("Its controller raises the bill, where foresight would lower it."),
    "trails_foresight": worth_knowing(
        "Its controller loses {share:percent} of the gain that foresight would bring."),
    "beats_foresight": worth_knowing(
        "Its controller gains {share:percent} more than foresight would, since {cause}."),
    # The best design in practice
    "knows_awards": changes_verdict(_AWARDS),
    "at_fleet_shares": changes_verdict(
        _AWARDS + " Had it earned 45 to 80 % of its simulated gain, as ERCOT's real batteries did, its NPV "
        "would be {low:amount} to {high:money}."),
    "foresight_only": changes_verdict(f"{_FORESIGHT} A real controller will earn less."),
    "in_practice": changes_verdict(
        _FORESIGHT + " Under the best controller without it, the design gains {gain:money} a year{worth}."),
    "breaches_in_practice": changes_verdict("That controller breaks a limit in {steps:amount} steps a year."),
    "unknown_market_kind": changes_verdict(
        "It is not known whether the prices of {market:place} are published a day ahead, so the controllers "
        "had to forecast them. In a day-ahead market they would earn more.",
        'Give the market kind = "day-ahead" or kind = "real-time".'),
    "mpc_not_compared": worth_knowing(
        "MPC is not among the controllers, since each of its plans would need the slow solver: {reason}.",
        'To compare it all the same, put control = "mpc" in the grid.'),
}
# fmt: on
