from importlib import import_module

import pytest


@pytest.mark.parametrize("name", ["edge", "hil_mocks", "models"])
def test_names_that_load_on_demand_are_offered_for_completion(name):
    package = import_module(name)
    assert set(package.__all__) <= set(dir(package))
