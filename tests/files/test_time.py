"""Rates, holes and start times from time columns."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from daq.errors import RecordingError

VALUES = np.round(np.random.default_rng(2).normal(size=5000), 4)


def table(stamps, header="time"):
    rows = [f"{stamp},{value:.4f}\n" for stamp, value in zip(stamps, VALUES, strict=False)]
    return (f"{header},a\n" if header else "") + "".join(rows)


@pytest.mark.parametrize("rate", [2048, 1280, 1000, 44100, 51200, 12.5, 1 / 0.003])
@pytest.mark.parametrize("spec", [".6f", ".6g", ".18e"])
def test_rounded_stamps_give_one_rate_for_every_take(read_text, rate, spec):
    for count, first in ((200, 0), (777, -50), (5000, 1234)):
        recording = read_text(table(format(i / rate, spec) for i in range(first, first + count)))
        assert (recording.segments[0].rate, recording.segments[0].gaps, recording.warnings) == (rate, (), ())


def test_a_rate_that_is_not_round_stays_so(read_text):
    assert read_text(table(f"{i / 2047.9:.6f}" for i in range(5000))).segments[0].rate == 2047.9


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_stamps_that_were_summed_up(read_text, dtype):
    assert read_text(table(np.cumsum(np.full(4096, 1 / 1280, dtype)))).segments[0].rate == 1280


@pytest.mark.parametrize(
    ("header", "step"),
    [("Time (ms)", 2), ("t_us", 2000), ("time [µs]", 2000), ("timeMs", 2), ("Zeit/s", 0.002), ("Czasy (s)", 0.002)],
)
def test_time_units(read_text, header, step):
    (segment,) = read_text(table((round(i * step, 6) for i in range(50)), header)).segments
    assert (segment.names, segment.rate) == (["a"], 500)


def test_whole_numbers_without_a_unit_are_not_silently_seconds(read_text):
    assert "taken as seconds" in read_text(table(range(0, 500, 10))).warnings[0]
    with pytest.raises(RecordingError, match="--rate"):
        read_text(table(range(50), header=""))
    assert read_text(table(range(50), header=""), rate=8).segments[0].names == ["ch1"]


def test_temperature_is_not_time(read_text):
    assert read_text(table(range(20, 40), "T (°C)"), rate=1).segments[0].names == ["T", "a"]


def test_a_ramp_can_be_named_as_a_channel(read_text):
    text = table((i / 4 for i in range(20)), header="")
    assert read_text(text, rate=10, channels=("load", "a")).segments[0].names == ["load", "a"]


@pytest.mark.parametrize(
    ("pattern", "start"),
    [
        ("%Y-%m-%dT%H:%M:%S.%f+02:00", datetime(2024, 3, 5, 21, 59, 59, tzinfo=UTC)),
        ("%Y-%m-%d %H:%M:%S.%fZ", datetime(2024, 3, 5, 23, 59, 59, tzinfo=UTC)),
        ("%Y-%m-%d %H:%M:%S.%f", None),
        ("%d.%m.%Y %H:%M:%S.%f", None),
        ("%d/%m/%Y %H:%M:%S.%f UTC", datetime(2024, 3, 5, 23, 59, 59, tzinfo=UTC)),
        ("%m/%d/%Y %I:%M:%S.%f %p UTC", datetime(2024, 3, 5, 23, 59, 59, tzinfo=UTC)),
        ("%d-%b-%Y %H:%M:%S.%f", None),
        ("%H:%M:%S.%f", None),
    ],
)
def test_dates_across_midnight(read_text, pattern, start):
    first = datetime(2024, 3, 5, 23, 59, 59)
    recording = read_text(table((first + timedelta(seconds=i / 256)).strftime(pattern) for i in range(600)))
    assert (recording.segments[0].rate, recording.start, recording.warnings) == (256, start, ())


def test_day_or_month_first_is_not_guessed(read_text):
    recording = read_text(table(f"03/04/2024 10:00:{i:02d}Z" for i in range(30)))
    assert (recording.segments[0].rate, recording.start) == (1, None)
    assert "day or the month first" in recording.warnings[0]


@pytest.mark.parametrize("delimiter", [",", " "])
def test_date_and_time_in_two_columns(read_text, delimiter):
    text = table((f"2024-03-05,10:00:{i:02d}" for i in range(30)), "Date,Time").replace(",", delimiter)
    (segment,) = read_text(text).segments
    assert (segment.names, segment.rate) == (["a"], 1)


def test_unix_time_and_day_numbers(read_text):
    start = datetime.fromtimestamp(1.7e9, UTC)
    for stamps in ([f"{1.7e9 + i / 100:.2f}" for i in range(99)], [1700000000000 + 10 * i for i in range(99)]):
        recording = read_text(table(stamps))
        assert (recording.segments[0].rate, recording.start) == (100, start)
    assert read_text(table(f"{45356.5 + i / 86400:.10f}" for i in range(99))).segments[0].rate == 1


@pytest.mark.parametrize(("rate", "spec"), [(2048, ".6f"), (1000, ".3f")])
@pytest.mark.parametrize("lost", [[400], [10, *range(300, 600)], [20, 25, 90, 500, 510, 700]])
@pytest.mark.parametrize("header", ["time", ""])
def test_holes_become_gaps(read_text, rate, spec, lost, header):
    kept = np.delete(np.arange(1000), lost)
    recording = read_text(table((format(i / rate, spec) for i in kept), header))
    (segment,) = recording.segments
    assert segment.rate == rate
    assert [i for gap in segment.gaps for i in range(gap.start, gap.start + gap.count)] == lost
    assert np.flatnonzero(np.isnan(segment.data[0])).tolist() == lost
    assert_array_equal(segment.data[0, kept], VALUES[: len(kept)])
    assert f"{len(lost)} in all" in recording.warnings[0]


@pytest.mark.parametrize("header", ["time", ""])
@pytest.mark.parametrize(
    ("stamp", "fault"), [("0.490", "repeats"), ("0.470", "runs backward"), ("0.503", "is uneven"), ("", "is missing")]
)
def test_faulty_time_needs_a_rate(read_text, header, stamp, fault):
    text = table((stamp if i == 50 else f"{i / 100:.3f}" for i in range(200)), header)
    with pytest.raises(RecordingError, match=rf"line 5[123]: time {fault}.*--rate"):
        read_text(text)
    recording = read_text(text, rate=100)
    assert_array_equal(recording.segments[0].data, [VALUES[:200]])
    assert fault in recording.warnings[0]


def test_jitter_and_a_set_clock_are_refused(read_text):
    with pytest.raises(RecordingError, match="is uneven"):
        read_text(table(f"{i / 100 + VALUES[i] * 2e-4:.6f}" for i in range(500)))
    with pytest.raises(RecordingError, match="line 52: time jumps"):
        read_text(table(f"{i / 100 + (1e8 if i >= 50 else 0):.2f}" for i in range(100)))


def test_coarse_stamps_are_reported(read_text):
    recording = read_text(table(f"{i / 800:.3f}" for i in range(2000)))
    assert (recording.segments[0].rate, recording.segments[0].gaps) == (800, ())
    assert "too few digits" in recording.warnings[0]


def test_rate_option_wins_with_a_warning(read_text):
    text = table(i / 100 for i in range(50))
    assert read_text(text, rate=100).warnings == ()
    recording = read_text(text, rate=200)
    assert recording.segments[0].rate == 200
    assert recording.warnings == ("--rate 200 is used, but the time column gives 100 Hz",)


def test_time_columns_that_disagree(read_text):
    with pytest.raises(RecordingError, match="disagree: 100 and 50 Hz"):
        read_text(table((f"{i / 100},0.5,{i / 50}" for i in range(50)), "time,b,time"))


@pytest.mark.parametrize("title", ["# fs = 2048", "Sample rate: 2.048 kHz", "Sampling frequency (Hz),2048"])
def test_rate_in_a_title(read_text, title):
    (segment,) = read_text(f"{title}\n" + table(VALUES[::-1], "b")).segments
    assert (segment.names, segment.rate) == (["b", "a"], 2048)
