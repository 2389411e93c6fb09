"""Findings about how a user's file was read, and how a URDB record became a tariff."""

from sweep.model.findings.kind import changes_verdict, detail, worth_knowing

_DOUBT = "Implausible: the {flow}"
_CHANGE_SELL = "Set sell to change that."

# fmt: off
OF_FILES = {
    # Columns and rows
    "unread_columns": detail("{file} has columns of numbers that are not read{role}: {columns}."),
    "unread_sheet": detail("{name} holds no such table and is not read."),
    "unread_rows": detail("The rows of {labels} are not read."),
    "empty_column": worth_knowing("{column} is empty and is not used."),
    "unnamed_node": detail("The file names no node; its prices are taken as those of {node}."),
    "blocks_by_sign": worth_knowing(
        "The same times come in {count} blocks. By their signs, {load} is import and {export} is export."),
    "repeated_rows": detail(
        "{row}: rows that repeat an earlier one with the same value count once; there are {count:,}."),
    # Time
    "market_clock": detail(
        "{format} is read on UTC+10 all year, the market's clock.", "Set file_timezone if not."),
    "assumed_stamps": detail(
        "The stamps are taken as {end}s, since they then cover whole days.", "Set stamps if not."),
    "unordered_autumn_hour": detail(
        "{row}: the rows are not in order of time, so of two rows in the hour that the clock repeats, the "
        "upper one is taken as the earlier."),
    "late_autumn_hour": detail(
        "{row}: the file repeats the hour after the one that the clock repeats; its rows are taken in their "
        "order."),
    "uneven_intervals": detail("{count} uneven intervals are averaged by time onto {minutes} minutes."),
    "changing_step": detail(
        "The step changes at {when}; longer intervals are repeated on {minutes} minutes."),
    "filled_gap": worth_knowing("The gap in {columns:keys} from {span} is filled {how}."),
    "no_stamps": worth_knowing(
        "The values have no stamps, and are taken to begin at 00:00 on 1 January, in standard time."),
    "no_year": worth_knowing("The profile has no year and is put in {year}.", "Set year to choose another."),
    "short_of_leap_year": detail("{year} is a leap year, so its 365 days of values end with 30 December."),
    "leap_day_repeated": detail("{file} has no 29 February, which repeats the 28th."),
    "leap_day_left_out": detail("The 29 February of {file} is left out."),
    # A meter's flows
    "running_totals": detail("The values are a meter's running totals, and are read by their differences."),
    "total_restarts": worth_knowing(
        "{row}: the total of {column} starts again{times}. From near zero it is counted from zero, and any "
        "other jump is a gap."),
    "negative_flow": detail("{file}: {column} is written as negative numbers, and is read without the sign."),
    "summed_flow": detail("The {flow} is the sum of {count} series."),
    "registers_in_turn": detail("The {flow} is the sum of {count} series, which take turns."),
    "late_export": worth_knowing("Export is recorded only from {when}, and is taken as 0 before."),
    "dark_nights": detail("The PV has no values in {count:,} nights, where it is taken as 0."),
    "gross_load": detail(
        "Export is what the PV leaves over after the load, so the load is all consumption as it stands."),
    "net_load": detail("The load is import minus export, so the site's own generation is within it."),
    "pv_may_be_metered": changes_verdict(
        "The load is metered at the grid, so it may be net of the PV that is counted beside it.",
        "If this PV already runs behind it, set pv_metered = true."),
    "battery_behind_meter": changes_verdict(
        "A battery seems to run behind this meter, so the load holds its charging and discharging."),
    # What is more likely a misreading than the truth
    "implausible_price": changes_verdict(
        f"{_DOUBT} averages {{mean:.3g}} per MWh.", "Check unit and decimal."),
    "only_rises": changes_verdict(
        f"{_DOUBT} only rises.", 'If it is a running total, set running_totals = true and unit = "kWh".'),
    "stray_peak": changes_verdict(
        _DOUBT + " reaches {kw:.4g} kW at {when}, while 99 % of it is under {usual_kw:.4g} kW.",
        "Check that value, since it can set a demand charge."),
    "negative_pv": changes_verdict(f"{_DOUBT} is often negative, like a net flow.", "Check its column."),
    "long_zero": changes_verdict(
        _DOUBT + " is exactly 0 for {hours:.0f} hours from {when}.",
        "If data is missing there, empty those cells or avoid them with start and end."),
    "pv_at_night": changes_verdict(
        _DOUBT + " gives {percent:.0f} % of its energy at night.", "Check its column and file_timezone."),
    "pv_off_noon": changes_verdict(_DOUBT + " is centred on {time}, not on noon.", "Check file_timezone."),
    "export_at_night": changes_verdict(
        f"{_DOUBT} is negative at night, as if the site exported then.",
        "Check the sign: import is positive."),
    "load_like_pv": changes_verdict(
        f"{_DOUBT} is 0 at night and highest around noon, like PV.", "If it is PV, name it as pv_column."),
    "weak_solar": changes_verdict(
        "{file} peaks at {kw:.4g} kW, from an array of {array_kw:g} kW. That is little.",
        "Check profile_kw and the unit."),
    # A URDB record
    "record_used": detail("the whole study is priced by {record}."),
    "record_not_in_force": worth_knowing(
        "the whole study is priced by {record}, though it is not in force on {day}."),
    "outside_tariff_range": changes_verdict(
        "the record is for {range} {unit}, and {site:place}{scale} has {amount:,.10g}.",
        "Check that the site may take this rate."),
    "partial_service": changes_verdict(
        "the record's servicetype is {service}, so the bill may lack {lacks}."),
    "ignored_charges": changes_verdict("the bill leaves out {charges}."),
    "ignored_tiers": changes_verdict("all energy is priced at its first tier."),
    "unpriced_text": worth_knowing("the free text in {fields:joined} is not priced.", "Read it for riders."),
    "open_last_tier": detail("the last tier of {structure} is taken to go on above {end:g}."),
    "missing_rate": changes_verdict(
        "{structure} lacks a rate in period {periods}, which is therefore priced at its adjustment (adj) "
        "alone, or at 0.", "Check that against the utility's sheet."),
    "demand_overridden": worth_knowing(
        "the table's demand also replaces the record's coincident and reactive demand."),
    "no_demand_interval": worth_knowing(
        "the record gives no demand interval, so peaks are taken at the data's step.",
        "Set demand_minutes if the utility averages over a longer one."),
    "no_system_peak": worth_knowing(
        "the record does not say when the system peaks, so its coincident charge is due on the site's own "
        "monthly peak within the record's hours.", "If you know the times, give them in coincident."),
    "whole_reactive_peak": worth_knowing(
        "the reactive demand charge is due on the month's whole peak in kvar. Many utilities leave a share "
        "of it free, which the record does not state."),
    "two_lookbacks": worth_knowing(
        "the record has both lookbackmonths and lookbackrange, so the ratchet sees only the listed months, "
        "and only within the last {months}.", "To use one alone, put the other in ignore."),
    "no_lookback": worth_knowing(
        "the record does not say how far its ratchet looks back, so it sees 11 months.",
        "Set ratchet_lookback_months to change that."),
    "ratchet_scope": detail("the ratchet holds up {held}, and knows no peak before the study."),
    "prorated_tiers": detail(
        "its tiers differ between the periods of a month. The month's whole import fills them, and each "
        "period pays its share of each tier."),
    "mixed_tier_units": detail(
        "its tiers end both at a number of kWh and by hours of use. Each kWh is priced at the first tier "
        "whose end it has not passed."),
    "unmodelled_exports": worth_knowing(
        "what exports earn is not modelled where {rule}, so they are unpaid.", _CHANGE_SELL),
    "sell_rates": detail("exports earn the record's sell rates.", _CHANGE_SELL),
    "net_metering": worth_knowing(
        "the record has net metering, so every export earns the buy price. It does not say what a yearly "
        "surplus earns, so credit that is left at the end of December is taken to be lost.",
        'Set true_up_month to another month, or sell = "buy" if all credit is paid out.'),
    "gross_period_tiers": worth_knowing(
        "exports do not count against the tiers that differ between periods."),
    "unpaid_exports": worth_knowing(
        "the record gives no price for exports, so they are unpaid.", _CHANGE_SELL),
}
# fmt: on
