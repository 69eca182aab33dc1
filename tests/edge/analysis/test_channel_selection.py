import numpy as np


def test_strain_in_any_spelling_makes_gauges():
    from daq import Channel, Event, Segment
    from edge.analysis.channel_selection import ChannelSelection
    from edge.analysis.windows import window_of

    channels = (*map(Channel, "abc", ("µε", "um/m", "strain")), Channel("Air T", "°F"), Channel("wet", "%"))
    event = Event("x", (Segment("file", channels, np.full((5, 9), 212.0), 10),))
    layout = ChannelSelection("regimes", conditions=["air t"]).choose(event)[1]
    assert [(each.name, each.unit) for each in layout.channels] == [*((name, "ue") for name in "abc"), ("Air T", "°F")]
    assert window_of(event, layout, ["wet"])[:, 0].tolist() == [212, 212, 212e6, 212]
