import json

import numpy as np
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from models.lifetime.rainflow import Rainflow


@given(st.lists(st.integers(-5, 5), min_size=3, max_size=60), st.lists(st.integers(0, 60), max_size=8))
def test_any_blocks_with_restarts_give_the_packages_cycles(values, cuts):
    counter, cycles = Rainflow(), []
    for block in np.split(np.array(values, float), sorted(cuts)):
        cycles += counter.feed(block)
        counter = Rainflow(json.loads(json.dumps(counter.open)))
    assert cycles + counter.rest() == [each[:3] for each in rainflow.extract_cycles(values) if each[0]]
