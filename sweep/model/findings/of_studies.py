"""Findings about a valid study whose settings may not do what its author expects."""

from sweep.model.findings.kind import changes_verdict, worth_knowing

_NO_KVAR = "{site:place} has no {@load_kvar:key} column"

# fmt: off
# These rest on the study file or the grid as a whole.
OF_STUDIES = {
    "earlier_notes": changes_verdict(
        "An earlier release noted these, without saying which can change a verdict: {notes}",
        "Run the study again, which sorts them."),
    "outdated_cells": changes_verdict(
        "An earlier release stored some of these results, and {fault}. They may be wrong.",
        "Run the study again, which computes those anew."),
    "unused_table": changes_verdict(
        "The study defines {table:place}, but runs without one.", "Add grid.{kind}."),
    "events_outside": changes_verdict(
        "{count:,} of the {total:,} events of {programme:place} reach outside the span. What they would pay "
        "is not counted.", "Simulate their dates too, or remove them."),
    "years_without_events": changes_verdict(
        "There is no event of {programme:place} in {years:joined}, so it pays nothing then.",
        "Add that year's events, or use top_days."),
    "part_of_season": changes_verdict(
        "The span has only a part of the season of {programme:place} in {years:joined}, yet all of a year's "
        "events and payment fall in that part.", "Simulate whole seasons, or list the events."),
    "idle_key": worth_knowing("{key:place} has no effect: {cause}."),
    "missing_product": worth_knowing(
        "{market:place} has no product {name}, so its scenarios run without that one."),
    "own_dates": changes_verdict(
        "Each market runs on its own dates, so they differ by their years as well as by their places."),
    "short_series": changes_verdict(
        "it covers only {own} of the study's {span}, and runs on those dates.",
        "Complete it, set start and end, or name it in leave_out."),
    "faulty_series": changes_verdict(
        "it has no results: {cause}", "To go on without it, name it in leave_out, or set leave_out_faulty."),
    "left_out_series": worth_knowing("it is left out: {cause}"),
    "shared_dates": worth_knowing(
        "All markets are cut to the dates that they share, {span}, though {market:place} covers {own}.",
        'To run each on its own dates, put span = "own" at the top of the study.'),
    "unnamed_tariff_currency": changes_verdict(
        "{tariff:place} names no currency, so its amounts count as {codes}."),
}

# These follow from one scenario, so an answer finds them anew for each design that it recommends.
OF_SCENARIOS = {
    # Inputs
    "synthetic_inputs": changes_verdict("These inputs are synthetic, and describe no real place: {inputs}."),
    "illustrative_costs": changes_verdict(
        "The battery's costs are illustrative round figures, and no supplier's quote."),
    "short_profile": worth_knowing(
        "{input:place} is shorter than a week, so some days take another weekday's profile."),
    "missing_season": changes_verdict(
        "{input:place} lacks part of the study's season; some days take a profile from up to {days:.0f} days "
        "away in the year."),
    "idle_outage": worth_knowing(
        "the outage at {when} has no effect, since no step of the study ends in it."),
    # The tariff
    "idle_tariff_key": worth_knowing(
        "{key:key} has no effect, since no charge or limit of the tariff depends on it."),
    "replaced_demand": worth_knowing("{@demand_rate:key} replaces demand.{name}, which has no period."),
    "gross_tiers": worth_knowing(
        "exports count against the energy tiers only under net metering.", 'Set sell = "buy" for that.'),
    "unknown_kvar": changes_verdict(
        "{tariff:place} bills reactive demand, but " + _NO_KVAR + ". The bills and the gain leave that "
        "charge out."),
    "unknown_kva": changes_verdict(
        "{tariff:place} bills demand in kVA, but " + _NO_KVAR + ". Each kW is billed as only one kVA."),
    "hidden_peaks": changes_verdict(
        "{tariff:place} bills demand over {minutes} minutes, and the site's steps of {step} minutes hide "
        "such peaks."),
    "known_coincident_peaks": changes_verdict("the battery is taken to know these times in advance."),
    "partial_coincident_peaks": changes_verdict(
        "the study holds {inside} of its {count} times, and bills only their share of the rate. The battery "
        "is taken to know them in advance."),
    "coincident_once": changes_verdict(
        "a coincident peak is billed once. Figures by year are right only where the study has whole years, "
        "and one such charge for each."),
    "partial_yearly_charges": worth_knowing(
        "in a part of a year, yearly charges are due in proportion, on that part alone."),
    "before_true_up": changes_verdict(
        "the study ends before a true-up, and credit that is left then counts for nothing."),
    "partial_demand_month": worth_knowing(
        "The study holds only part of a month, in which a demand charge is still due in full."),
    "unpriced_power_factor": worth_knowing(
        "The power factor limit has no price, so it changes no bill or schedule.",
        'Give reactive_rate, or pf_mode = "hard".'),
    "erased_credit": changes_verdict(
        "A month whose exports outweigh its bill pays the minimum, and its credit is lost.",
        "If the utility carries credit to later months, set true_up_month."),
    "surplus_at_retail": changes_verdict(
        "The site's exports earn more than its import costs over the span, and the tariff pays that surplus "
        "at the retail price, as few utilities do.", "Set true_up_month if credit expires."),
    "own_pv_clipped": changes_verdict(
        "The site's own PV is taken to share {@inverter_kw:key} with the new solar and the battery.",
        "If it has an inverter of its own, set own_inverter = true."),
    "curtailing_by_tier": worth_knowing(
        "At times an export costs money in one tier and earns in another. PV is curtailed only where it "
        "would cost in all."),
    "resold_energy": changes_verdict(
        "Under net metering, the battery can export at the peak price what it bought from the grid, which "
        "few utilities allow.",
        "Set grid_charging = false or battery_export = false, as the interconnection agreement says."),
    "partial_curtailing": worth_knowing(
        "The price of import is negative at times, but PV is only curtailed to stop exports, since more "
        "import would raise a peak or a tier, or change the power factor."),
    "no_charging": changes_verdict(
        "The battery can never charge, since it may not charge from the grid and there is no PV.",
        "Remove grid_charging = false."),
    "no_discharging": changes_verdict(
        "The battery can never discharge, since it may not export and there is no load.",
        "Remove battery_export = false."),
    # Products
    "other_product_rules": changes_verdict(
        "the rules of its products {how} {day}, and the study applies them to prices that were made under "
        "others."),
    "nothing_sold_ahead": changes_verdict("{control} trades nothing ahead, so it runs without {sold}."),
    "unseen_products": changes_verdict(
        "Products count as energy, so an objective without energy offers none."),
    "sold_knowing_prices": changes_verdict(
        "Control without foresight takes each day's {sold} on the day before, knowing {known} of that day, "
        "as if every bid cleared at its best. All else is forecast."),
    # The control
    "not_published": worth_knowing(
        "{market:place} is a real-time market, whose prices are not published ahead, so they are forecast."),
    "assumed_published": changes_verdict(
        "The controller knows the prices of {market:place} from the day before, which holds only in a "
        "day-ahead market.", 'Give the market kind = "day-ahead" or kind = "real-time".'),
    "tuned_in_hindsight": worth_knowing(
        "The price or the friction that keeps the controller to its cycles is tuned on the whole span, "
        "which a real one could only estimate."),
    "idle_objective": changes_verdict(
        "The optimiser sees no part of the bill that the site has, so the battery has nothing to earn.",
        "Change grid.objective."),
    "unweighed_charge": changes_verdict(
        "{control} is billed the whole tariff, but does not weigh all of it, because {feature}. {how} Where "
        "that matters, it understates the battery.", 'Compare control = "{other}".'),
    "unkept_cycle_limit": changes_verdict(
        "{control} looks at no price, so it does not keep the cycle limit.",
        "Compare its cycles with max_cycles."),
    "greedy_without_site": changes_verdict(
        "Greedy control follows a site's load and PV, and without a site it does nothing."),
    "spent_charge": worth_knowing(
        "Greedy control never restores the initial charge, so its gain includes that energy.",
        "Set initial_charge to min_charge to compare it with other control over a short span."),
    "short_history": worth_knowing(
        "{input:place} has {days:g} days of history{since}, so until {until} the controller expects what the "
        "days so far were like, and on the first day no change.{then}"),
    "unused_publication": changes_verdict(
        "{market:place} is a day-ahead market, whose prices are known on the day before, but the controller "
        "forecasts them.", 'Set forecast = "published", which is nearer to practice.'),
    "no_given_forecast": worth_knowing(
        "{input:place} has no given forecast of {column:key}, so ARMA forecasts it."),
    "history_repeats_span": changes_verdict(
        "{input:place} is laid by the clock, and its history before start has days of the profile that the "
        "span has too. Its forecasts may be better than real ones."),
}
# fmt: on
