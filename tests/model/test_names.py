import sweep
from sweep.finance.appraisal import FIGURES
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.names import NAMES, name_of
from sweep.model.outcomes import FACTS, OUTCOMES, TERMS
from sweep.study.file.grid import SETTINGS
from tests.results import store_of

DECLARED = {*SETTINGS, *OUTCOMES, *FACTS, *TERMS, *FIGURES, *ASSUMPTIONS}


def test_every_name_is_short_and_its_own_and_has_no_unit_left_from_its_key():
    names = [name_of(key) for key in DECLARED | NAMES.keys()]
    assert len(set(names)) == len(names) and max(map(len, names)) <= 28
    assert [name for name in names if {"kw", "kwh", "kva", "kvar", "pv", "pf"} & set(name.split())] == []


def test_results_are_labelled_for_plots_and_keep_their_meanings(tmp_path_factory):
    results = sweep.open_results(store_of("shop", tmp_path_factory))
    for found in (results, sweep.economics(results, discount_rate=[0.05, 0.07])):
        for name, each in found.variables.items():
            if name not in ("currency", "cost_currency"):
                assert each.attrs["long_name"] == name_of(name) and each.attrs["description"], name
