from types import SimpleNamespace

from daq.acquisition.pauses import Pauses


def test_the_running_clock_leaves_a_pause_out(monkeypatch):
    now = [100.0]
    monkeypatch.setattr("daq.acquisition.pauses.time", SimpleNamespace(monotonic=lambda: now[0]))
    pauses = Pauses()
    with pauses.watching():
        seen = []
        for step in (1, 30, 2):
            now[0] += step
            seen.append(pauses.running_s())
    assert seen == [101, 101, 103] and [each.seconds for each in pauses.found] == [30]
