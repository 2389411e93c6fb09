import pytest

from tests.analysis.cases import store_of


@pytest.fixture
def office(tmp_path_factory):
    return store_of("office", tmp_path_factory)


@pytest.fixture
def contract(tmp_path_factory):
    return store_of("contract", tmp_path_factory)
