"""LabVIEW measurement files in the forms that the public samples lack."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from daq.errors import RecordingError
from daq.files import read_recording

DATA = np.round(np.random.default_rng(3).normal(size=(2, 60)), 6)


def head(x_columns="No", separator="Tab"):
    return f"LabVIEW Measurement\t\nSeparator\t{separator}\nX_Columns\t{x_columns}\n***End_of_Header***\t\n\t\n"


def block(data, second=0.0, x0=0.0, steps=(0.01, 0.01), x=None, names="a\tb", dimension="Time"):
    fields = {
        "Samples": [np.isfinite(row).sum() for row in data],
        "Date": ["2024/03/05"] * 2,
        "Time": [f"10:00:{second:022.19f}"] * 2,
        "Y_Unit_Label": ["N", "g"],
        "X_Dimension": [dimension] * 2,
        "X0": [f"{x0:.16E}"] * 2,
        "Delta_X": [f"{step:.6f}" for step in steps],
    }
    text = "Channels\t2\t\t\n" + "".join(f"{key}\t{a}\t{b}\t\n" for key, (a, b) in fields.items())
    text += f"***End_of_Header***\t\t\t\nX_Value\t{names}\tComment\n"
    for at, (a, b) in enumerate(data.T):
        text += f"{'' if x is None else f'{x + at * steps[0]:.6f}'}\t{a:.6f}\t{b:.6f}\n".replace("nan", "")
    return text + "\t\n"


PARTS = list(enumerate(np.split(DATA, 3, axis=1)))
ONE = head() + block(DATA)
FORMS = {
    "one segment": ONE,
    "commas": (head(separator="Comma") + block(DATA)).replace("\t", ","),
    "decimal commas": ONE.replace(".", ","),
    "utf-16": ONE.encode("utf-16"),
    "special block": ONE.replace("Channels", "***Start_Special***\nPacket_Notes\n1\t2\n***End_Special***\nChannels"),
    "segments by time": head() + "".join(block(part, 0.2 * at + 3e-4 * (at % 2)) for at, part in PARTS),
    "segments by X0": head() + "".join(block(part, x0=0.2 * at) for at, part in PARTS),
    "X values go on": head("One") + "".join(block(part, 0.2 * at, x=0.2 * at) for at, part in PARTS),
    "X values start again": head("One") + "".join(block(part, 0.2 * at, x=0) for at, part in PARTS),
    "a segment a sample": head() + "".join(block(DATA[:, [at]], at / 100, steps=(1, 1)) for at in range(60)),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read_text, form):
    recording = read_text(FORMS[form])
    (segment,) = recording.segments
    assert [(each.name, each.unit) for each in segment.channels] == [("a", "N"), ("b", "g")]
    assert (segment.rate, recording.warnings) == (100, ())
    assert_array_equal(segment.data, DATA)


def test_a_pause_between_segments_is_a_gap(read_text):
    text = head() + "".join(block(part, 0.5 * at) for at, part in PARTS)
    recording = read_text(text)
    assert [(gap.start, gap.count) for gap in recording.segments[0].gaps] == [(20, 30), (70, 30)]
    assert "--variable" in recording.warnings[0]
    assert_array_equal(read_text(text, variable="2").segments[0].data, DATA[:, 20:40])
    with pytest.raises(RecordingError, match="1 to 3"):
        read_text(text, variable="4")


def test_takes_far_apart_name_the_option(read_text):
    with pytest.raises(RecordingError, match=r"jumps.*--variable"):
        read_text(head() + "".join(block(part, 25 * at) for at, part in PARTS))


def test_segments_of_other_channels_are_not_joined(read_text):
    with pytest.raises(RecordingError, match=r"segment 2 has other channels.*--variable"):
        read_text(ONE + block(DATA, 0.6, names="c\td"))


def test_mixed_rates(read_text):
    data = np.where([[True], [False]] | (np.arange(60) < 15), DATA, np.nan)
    fast, slow = read_text(head() + block(data, steps=(0.01, 0.04)), channels=("p", "q"), force="P").segments
    assert (fast.names, fast.rate, fast.channels[0].role, slow.names, slow.rate) == (["p"], 100, "force", ["q"], 25)
    assert_array_equal(slow.data, DATA[1:, :15])


def test_an_empty_cell_is_nan(read_text):
    data = np.where(np.arange(60) == 7, np.nan, DATA)
    assert_array_equal(read_text(head() + block(data).replace("\t\t\n", "\tNaN\tNaN\n")).segments[0].data, data)
    assert_array_equal(read_text(head() + block(data)).segments[0].data, data)


def test_a_spectrum_is_an_frf(read_text):
    text = head() + block(DATA, x0=5, steps=(0.5, 0.5), names="H real\tH imag", dimension="Frequency")
    (segment,) = read_text(text).segments
    assert_allclose(segment.frequencies, 5 + np.arange(60) / 2)
    assert_array_equal(segment.data[0], DATA[0] + 1j * DATA[1])


@pytest.mark.parametrize("lost", [4, 9, 14])
def test_a_cut_file_gives_its_whole_rows(read_text, lost):
    recording = read_text(ONE[:-lost])
    assert_array_equal(recording.segments[0].data, DATA[:, :-1])
    assert "cut off" in recording.warnings[0]


def test_a_header_alone_says_so(read_text):
    with pytest.raises(RecordingError, match="a LabVIEW header, but no samples"):
        read_text(head() + block(DATA[:, :0]))


@given(
    st.sampled_from(["segments by time", "X values start again"]),
    st.lists(st.tuples(st.integers(20, 700), st.text("0.,-E\t\nX*", max_size=3)), max_size=6),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, form, edits):
    text, path = FORMS[form], tmp_path_factory.getbasetemp() / "damaged.lvm"
    for at, insert in edits:
        text = text[:at] + insert + text[at + 2 :]
    path.write_text(text)
    try:
        outcome = str(read_recording(path).path)
    except RecordingError as error:
        outcome = str(error)
    assert outcome.startswith(str(path))
