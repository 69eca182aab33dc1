import pytest

from measurements.studies import measured as study
from support import measured


@pytest.mark.parametrize("figures", study.SETS)
def test_the_default_method_meets_what_is_required(figures):
    measured("z24")
    assert [figure for figure in figures(quick=True) if not figure.met] == []
