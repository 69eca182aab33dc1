"""Text that is read a block at a time gives what it gives when read whole."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from daq.errors import RecordingError
from daq.files import _columns, _long_text, open_recording

DATA = np.round(np.random.default_rng(5).normal(size=(2, 5000)), 4)
START = datetime(2024, 3, 5, 23, 59, 15)


def text(stamp=lambda t: f"{t:.2f}", more=""):
    rows = (f"{stamp(i / 100)},{a:.4f},{b:.4f}{more}\n" for i, (a, b) in enumerate(DATA.T))
    return f"Blade 7\n\nTime,a (m/s²),b{more and ',state'}\n" + "".join(rows)


CLEAN = text()
FORMS = {
    "clean": CLEAN,
    "german": CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
    "utf-16": CLEAN.replace("\n", "\r\r\n").encode("utf-16"),
    "dates": text(lambda t: f"{START + timedelta(seconds=t):%Y-%m-%dT%H:%M:%S.%f}Z"),
    "times of day": text(lambda t: f"{START + timedelta(seconds=t):%H:%M:%S.%f}"),
    "a column of text": text(more=",ok"),
    "cut": CLEAN[:-3],
    "footer and zeros": CLEAN + "End\n" + "\0" * 20_000,
    "hole": text(lambda t: f"{t + (t > 45):.2f}"),
}


def stream(monkeypatch):
    monkeypatch.setattr(_long_text, "WHOLE_BYTES", 0)
    monkeypatch.setattr(_long_text, "_BLOCK", 7001)
    monkeypatch.setattr(_columns, "WHOLE_VALUES", 8000)


@pytest.mark.parametrize("form", FORMS)
def test_blocks_give_the_whole(read_text, monkeypatch, form):
    whole = read_text(FORMS[form])
    stream(monkeypatch)
    long = read_text(FORMS[form])
    assert (long.start, len(long.warnings)) == (whole.start, len(whole.warnings))
    (ours,), (theirs,) = long.segments, whole.segments
    assert (ours.channels, ours.rate, ours.gaps) == (theirs.channels, theirs.rate, theirs.gaps)
    assert_array_equal(ours.data, theirs.data)


def test_samples_stay_on_disk(tmp_path, monkeypatch):
    stream(monkeypatch)
    (tmp_path / "a.csv").write_text(CLEAN, "utf-8")
    with open_recording(tmp_path / "a.csv") as recording:
        assert not isinstance(recording.segments[0].data, np.ndarray)
        assert_array_equal(recording.segments[0].data[:, 4000:4100], DATA[:, 4000:4100])


def test_a_late_fault_names_its_line(read_text, monkeypatch):
    stream(monkeypatch)
    faulty = CLEAN.replace("\n48.00,", "\n48.00,x")
    with pytest.raises(RecordingError, match="line 4804: 'x"):
        read_text(faulty)
    assert_array_equal(read_text(faulty, channels=("t", "_", "b")).segments[0].data, DATA[1:])
    with pytest.raises(RecordingError, match="line 4803 holds zero bytes"):
        read_text(CLEAN.replace("\n48.00,", "\0" * 9000 + "\n48.00,"))
