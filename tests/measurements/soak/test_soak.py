import pytest

from measurements.soak import endurance, faults, kills
from measurements.soak.mosquitto import MOSQUITTO
from support import linux, require


@pytest.mark.parametrize("run", [kills, pytest.param(endurance, marks=linux)])
def test_the_short_soak(run):
    require(MOSQUITTO or run is not endurance, "Mosquitto")
    assert [figure for figure in run.figures(quick=True) if not figure.met] == []


def test_the_short_soak_of_faults():
    """Its accounts of samples and gaps are held against the wall clock.

    A computer that stalls as the clock is read spoils them by chance. A mistake in the accounts spoils every run.
    """
    for _ in range(3):
        missed = [figure for figure in faults.figures(quick=True) if not figure.met]
        assert [figure for figure in missed if "neither samples nor a gap" not in figure.name] == []
        if not missed:
            break
    assert missed == []
