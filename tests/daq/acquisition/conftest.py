import time

import pytest

from support.streams import host_clocks


@pytest.fixture
def patient(monkeypatch):
    """Keep a busy host from passing for a late device."""
    monkeypatch.setattr("daq.acquisition.acquisition.time", host_clocks(lambda: time.monotonic() / 30))
    monkeypatch.setattr("daq.acquisition.pauses.LEAST_PAUSE_S", 300)
