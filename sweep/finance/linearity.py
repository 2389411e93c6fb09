"""Whether a project's NPV is linear in its gains and its sizes, which the proofs of a search need.

Only what is listed here is known to keep it so.
"""

from sweep.finance.assumptions import is_default
from sweep.finance.terms import Known
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.kinds import split_kind
from sweep.model.names import in_sentence, name_of
from sweep.model.outcomes import KIND_FACTS, TERMS, terms_among
from sweep.study.ratings import is_default as is_unused

_OF_PURCHASES = ("rebate", "tax_credit", "credit_years", "depreciation", "bonus", "upkeep")
_LINEAR = {
    *("discount_rate", "upkeep", "escalation", "subsidy", "fade", "derating", "battery_derating", "years"),
    *("project_years", "tax_rate", "upkeep_escalation", "escalate_first_year", "salvage", "draws", "seed"),
    *("debt_share", "debt_rate", "debt_years"),
    *(f"{asset}_{name}" for asset in ("battery", "solar") for name in _OF_PURCHASES),
    *("battery_ageing", "battery_renewed", "battery_replace_year", "battery_replace_cost", "battery_top_ups"),
    *("battery_top_up_cost", "rated_solar_kw", "solar_cost", "solar_degradation", "solar_years"),
    *("offtake_price", "offtake_years", "offtake_share", "offtake_growth"),
}
# These weigh the outcomes otherwise than a year's gain does, but the kinds of a portfolio still add up.
_ADDITIVE = _LINEAR | {"price_years", "ancillary_derating", "battery_incentive", "battery_incentive_years"}


def nonlinear_term(known: Known, by_kind: bool = False) -> str | None:
    """A clause that names a term in use under which the NPV is not known to be linear in the gains.

    With `by_kind`, it need only be the sum over kinds of battery that do not affect each other.
    """
    used = [name for name in ASSUMPTIONS if not is_default(known, name)]
    for name in terms_among(known):
        if (base := split_kind(name, KIND_FACTS)[0]) in TERMS and not is_unused(name, known[name].values):
            used.append(base)
    found = next((name for name in used if name not in (_ADDITIVE if by_kind else _LINEAR)), None)
    return found and f"the NPV is not linear in the gain under the {in_sentence(name_of(found))}"
