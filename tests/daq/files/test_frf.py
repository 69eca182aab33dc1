"""FRF tables, against the closed-form response of one mode."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from daq.errors import RecordingError

F = np.arange(1, 201) * 0.5
H = 1 / (1 - (F / 30) ** 2 + 0.04j * F / 30)
MAG, DB, RAD, DEG = np.abs(H), 20 * np.log10(np.abs(H)), np.angle(H), np.angle(H, deg=True)


def table(header, *columns):
    out = io.StringIO()
    np.savetxt(out, np.column_stack(columns), delimiter=",", header=header, comments="")
    return out.getvalue()


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Frequency,Magnitude,Phase", (F, DB, DEG)),
        ("Frequency (Hz),Magnitude (dB),Phase (rad)", (F, DB, RAD)),
        ("f [kHz],Amplitude (linear),Phase [°]", (F / 1000, MAG, DEG)),
        ("freq_hz,mag_db,phase_deg", (F, DB, DEG)),
        ("Frequency,Magnitude,Phase\nHz,dB,deg", (F, DB, DEG)),
        ("Freq,Mag,Phase", (F, DB, RAD)),
        ("f,Re,Im", (F, H.real, H.imag)),
        ("Frequency,Imaginary part,Real part", (F[::-1], H.imag[::-1], H.real[::-1])),
        ("Phase,Magnitude,Frequency", (DEG, DB, F)),
        (",Frequency,Real,Imag", (np.arange(200), F, H.real, H.imag)),
    ],
)
def test_every_form_gives_the_same_frf(read_text, header, columns):
    recording = read_text(table(header, *columns))
    (segment,) = recording.segments
    assert (segment.kind, segment.names, segment.channels[0].unit, recording.warnings) == ("frf", ["ch1"], "", ())
    assert_allclose(segment.frequencies, F)
    assert_allclose(segment.data, [H])


def test_channels_pair_by_name(read_text):
    header = "Frequency,tip mag (dB re 1 g/N),root mag (m/N),root phase,tip phase,tip coherence"
    recording = read_text(table(header, F, DB, 2 * MAG, -DEG, DEG, F * 0))
    (segment,) = recording.segments
    assert [(channel.name, channel.unit) for channel in segment.channels] == [("tip", "g/N"), ("root", "m/N")]
    assert_allclose(segment.data, [H, 2 * H.conj()])
    assert "coherence" in recording.warnings[0]


@pytest.mark.parametrize("channels", [("_", "b"), ("f", "_", "_", "b", "_")])
def test_channels_option(read_text, channels):
    text = table("Frequency,Re,Im,Re,Im", F, F, F, H.real, H.imag)
    (segment,) = read_text(text, channels=channels).segments
    assert segment.names == ["b"]
    assert_allclose(segment.data, [H])


def test_headerless_frf_needs_its_columns_named(read_text):
    assert_allclose(
        read_text(table("", F, DB, DEG), channels=("frequency", "magnitude", "phase")).segments[0].data, [H]
    )
    assert "if it is an FRF" in read_text(table("", F, DB, np.linspace(-180, 180, 200))).warnings[0]


def test_magnitude_alone(read_text):
    recording = read_text(table("Frequency,tip (dB)", F, DB))
    assert recording.segments[0].names == ["tip"]
    assert_allclose(recording.segments[0].data, [MAG])
    assert "no phase" in recording.warnings[0]


def test_ambiguous_scales_are_reported(read_text):
    recording = read_text(table("Frequency,Magnitude,Phase", F, MAG, RAD / 10))
    assert_allclose(recording.segments[0].data, [MAG * np.exp(0.1j * RAD)])
    assert "dB or linear" in recording.warnings[0]
    assert "degrees or radians" in recording.warnings[1]


def test_logged_frequency_is_a_channel(read_text):
    assert read_text(table("Frequency (Hz),time (s)", MAG, F)).segments[0].names == ["Frequency"]
    assert read_text(table("F,acc", MAG, DB), rate=10).segments[0].kind == "time"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("Frequency,Real", F, H.real), "'Real' has no imaginary"),
        (table("Frequency,Phase", F, DEG), "'Phase' has no magnitude"),
        (table("Frequency (furlong),Mag,Phase", F, DB, DEG), "unit 'furlong'"),
        (table("Frequency,Mag,Phase", F % 60, DB, DEG), "line 121: the frequency repeats or turns back"),
    ],
    ids=["real alone", "phase alone", "unit", "two sweeps"],
)
def test_bad_frf_is_refused(read_text, text, message):
    with pytest.raises(RecordingError, match=message):
        read_text(text)
