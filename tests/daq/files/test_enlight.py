"""ENLIGHT logs, written here from the layout that public readers expect."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from daq.errors import RecordingError

COUNT = 300
# The swing is wider than the spacing of the gratings, so no fixed windows could tell them apart.
NM = np.round(np.array([[1530], [1534], [1538], [1550]]) + 3 * np.sin(np.arange(COUNT) * 2 * np.pi / 100), 5)
NAMES = ["CH1_1530", "CH1_1534", "CH1_1538", "CH3_1550"]


def log(heading, rows, culture="en-US"):
    header = ["5", f"Culture: {culture}", "Module Type: Hyperion", "Timestamp Format: Full", ""] if culture else []
    lines = ["\t".join([f"07/09/2026 14:03:{10 + at / 10:08.5f}", *row]) for at, row in enumerate(rows)]
    lines = [line.replace(".", ",") if culture == "pt-PT" else line for line in lines]
    return "\ufeff" + "\r\n".join([*header, f"Timestamp\t{heading}", *lines, ""])


def peaks(nm, culture="en-US", strays=()):
    rows = []
    for at, column in enumerate(nm.T):
        first, third = (part[np.isfinite(part)].tolist() for part in np.split(column, [3]))
        first = sorted(first + [1520.0] * (at in strays))
        rows.append([str(len(first)), "0", str(len(third)), "0", *(f"{each:.5f}" for each in first + third)])
    return log("# CH 1\t# CH 2\t# CH 3\t# CH 4", rows, culture)


@pytest.mark.parametrize("culture", ["en-US", "pt-PT", "de-DE", None])
def test_peaks(read_text, culture):
    recording = read_text(peaks(NM, culture))
    (segment,) = recording.segments
    assert (segment.names, segment.channels[0].unit, segment.rate, recording.warnings) == (NAMES, "nm", 10, ())
    assert_array_equal(segment.data, NM)


def test_a_lost_or_stray_peak_moves_no_other(read_text):
    nm = NM.copy()
    nm[0, [0, 40, 41, 42]] = nm[1, 120:125] = nm[3, 200] = np.nan
    recording = read_text(peaks(nm, strays=(41, 90)))
    assert recording.segments[0].names == NAMES
    assert_array_equal(recording.segments[0].data, nm)
    assert "(2 in all)" in recording.warnings[0]
    assert "CH1_1530 has no peak in 4 rows, first at line 7" in recording.warnings[1]


def test_a_grating_that_is_lost_for_long_is_not_taken_for_its_neighbour(read_text):
    nm = NM.copy()
    nm[1, 25:] = np.nan
    nm[1, :40] = NM[1, :40]
    assert_array_equal(read_text(peaks(nm)).segments[0].data, nm)


def test_a_grating_that_is_lost_throughout_renames_no_other(read_text):
    assert read_text(peaks(NM * [[np.nan], [1], [1], [1]])).segments[0].names == NAMES[1:]


@pytest.mark.parametrize("lost", [4, 14])
def test_a_cut_row_is_left_out(read_text, lost):
    recording = read_text(peaks(NM)[:-lost])
    assert_array_equal(recording.segments[0].data, NM[:, :-1])
    assert "cut off" in recording.warnings[0]


@pytest.mark.parametrize("culture", ["en-US", "pt-PT", None])
def test_sensors(read_text, culture):
    recording = read_text(log("root\ttip", [[f"{a:.3f}", f"{b:.3f}"] for a, b in NM[:2].T - 1400], culture))
    (segment,) = recording.segments
    assert (segment.names, segment.rate, recording.warnings) == (["root", "tip"], 10, ())
    np.testing.assert_allclose(segment.data, NM[:2] - 1400, atol=5.1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (peaks(NM).replace("\t3\t", "\t2\t", 1), "line 7: .* does not have the wavelengths that it counts"),
        (peaks(NM * np.nan), "without any peak"),
        ("3\nCulture: en-US\nModule Type: Hyperion\n-40.1\t-40.2\n", "only logs of peaks and sensors"),
    ],
    ids=["miscounted", "dark", "no log"],
)
def test_bad_logs(read_text, text, message):
    with pytest.raises(RecordingError, match=message):
        read_text(text)
