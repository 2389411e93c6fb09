from sweep.model.battery import Battery
from sweep.model.errors import suggest


def test_the_same_words_in_another_order_come_before_a_like_spelling():
    assert suggest("Efficiency_charge", Battery.model_fields) == "Did you mean charge_efficiency?"
    assert suggest("min_chrge", Battery.model_fields) == "Did you mean min_charge?"
