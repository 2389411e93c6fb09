import pytest

from sweep.model import features
from sweep.model.ancillary import Offering
from sweep.model.errors import InputError
from sweep.model.features import Feature, Trait, has_trait, require_declared, undeclared_keys
from sweep.model.operation import Operation
from sweep.model.settings import setting
from sweep.model.tariff import Tariff
from sweep.operate.solver_choice import choose_method
from sweep.study.file.named_tables import KINDS
from tests.builders import scenario


@pytest.mark.parametrize("table", [*KINDS.values(), Operation, Offering])
def test_every_key_belongs_to_a_feature(table):
    assert undeclared_keys(table) == ()


def test_a_key_that_declares_nothing_is_refused():
    class WithRider(Tariff):
        rider: float = setting(0.0, "money", "A new charge.")

    require_declared(WithRider, {"buy": 1}, "tariff.t")
    with pytest.raises(InputError, match=r"tariff\.t\.rider declares no traits"):
        require_declared(WithRider, {"rider": 1}, "tariff.t")


def test_a_feature_without_traits_is_unproven_and_has_no_solver(monkeypatch):
    assert all(has_trait(scenario([1, 2]), trait) for trait in Trait)
    monkeypatch.setattr(features, "FEATURES", (Feature("it has a rider", "rider", lambda *_: True),))
    assert not any(has_trait(scenario([1, 2]), trait) for trait in Trait)
    with pytest.raises(InputError, match="it has a rider"):
        choose_method(scenario([1, 2]))
