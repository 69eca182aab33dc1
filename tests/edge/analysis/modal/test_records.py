import numpy as np
import pytest

from daq import Channel, Event, Segment
from edge.analysis.modal.records import ModalRecord
from edge.core.capture import Capture
from support.chain import FORCES, RESPONSES


@pytest.mark.parametrize("stated", [True, False])
def test_clipping_on_any_one_of_sixty_channels_is_named(stated):
    rows = np.random.default_rng(0).normal(size=(60, 4)) @ RESPONSES[0][:, :1024]
    for row in range(60):
        data, rail = np.vstack([FORCES[0][:1024], rows]), (0.97 if stated else 0.6) * np.abs(rows[row]).max()
        data[row + 1] = data[row + 1].clip(-rail, rail)
        channels = [
            Channel(f"a{at}", "g", full_scale=(rail if at == row else 1e6) if stated else None) for at in range(60)
        ]
        segment = Segment("card", (Channel("hammer", "N", "force"), *channels), data, 1024)
        assert ModalRecord.of(Capture(Event("rig", (segment,)))).complaints == [f"overload: a{row}"]
