from tests.reference import PAGE, page, pinned, surface


def test_nothing_public_has_gone_or_changed():
    assert not pinned() - surface(), "programs and studies rely on these; bring them back"


def test_nothing_is_public_by_accident():
    assert not surface() - pinned(), "if these are to stay for good, run `python -m tests.reference`"


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run `python -m tests.reference`"
