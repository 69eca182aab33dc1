"""Rates, holes and start times from time columns."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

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
    assert "--day-first or --month-first" in recording.warnings[0]
    for day_first, month in ((True, 4), (False, 3)):
        assert (
            read_text(table(f"03/04/2024 10:00:{i:02d}Z" for i in range(30)), day_first=day_first).start.month == month
        )
    daily = table(f"{day:02d}/03/2024" for day in range(1, 12))
    with pytest.raises(RecordingError, match="--day-first or --month-first"):
        read_text(daily)
    assert read_text(daily, day_first=True).segments[0].rate == pytest.approx(1 / 86400)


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
def test_a_lone_faulty_stamp_is_reported_and_put_right(read_text, header, stamp, fault):
    text = table((stamp if i == 50 else f"{i / 100:.3f}" for i in range(200)), header)
    for recording in (read_text(text), read_text(text, rate=100)):
        assert recording.segments[0].rate == 100
        assert_array_equal(recording.segments[0].data, [VALUES[:200]])
        assert re.match(rf"line 5[123]: time {fault}", recording.warnings[0])


@pytest.mark.parametrize("row", [0, 99])
def test_a_missing_stamp_at_an_end(read_text, row):
    recording = read_text(table("" if i == row else f"{i / 100:.3f}" for i in range(100)))
    assert (recording.segments[0].rate, recording.segments[0].gaps) == (100, ())
    assert_array_equal(recording.segments[0].data, [VALUES[:100]])
    assert f"line {row + 2}: time is missing" in recording.warnings[0]


@pytest.mark.parametrize(
    ("stamps", "fault"),
    [
        ([*range(50), *range(20, 70)], "line 52: time runs backward"),
        ([*range(50), *range(49, 99)], "line 52: time repeats"),
        ([*range(50), *range(10**9, 10**9 + 50)], "line 52: time jumps"),
        ([i // 3 for i in range(99)], "line 3: time repeats"),
        ([0] * 60 + [100] * 40, "line 3: time repeats"),
        ([i // 10 * 10 + i % 10 / 50 for i in range(100)], r"line \d+2: time jumps"),
    ],
    ids=["set back", "a row twice", "set forward", "one row a sensor", "two ticks", "bursts"],
)
def test_time_that_allows_no_sound_reading_needs_a_rate(read_text, stamps, fault):
    text = table(f"{i / 100:.4f}" for i in stamps)
    with pytest.raises(RecordingError, match=f"{fault}.*--rate"):
        read_text(text)
    recording = read_text(text, rate=100)
    assert_array_equal(recording.segments[0].data, [VALUES[: len(stamps)]])
    assert re.match(fault, recording.warnings[0])


@pytest.mark.parametrize("lost", [[], [200], [50, *range(300, 320)]])
@pytest.mark.parametrize("seed", range(4))
def test_jitter_gives_the_nominal_rate_and_keeps_holes(read_text, lost, seed):
    kept = np.delete(np.arange(1000), lost)
    recording = read_text(
        table(f"{t:.6f}" for t in kept / 128 + np.random.default_rng(seed).uniform(0, 2e-3, len(kept)))
    )
    (segment,) = recording.segments
    assert (segment.rate, segment.times) == (128, None)
    assert np.flatnonzero(np.isnan(segment.data[0])).tolist() == lost
    assert "time jitters" in recording.warnings[0]


def test_a_late_stamp_is_no_hole(read_text):
    stamps = np.arange(500) / 100 + np.random.default_rng(0).uniform(0, 5e-4, 500)
    stamps[200:203] = 2.0251, 2.0252, 2.0253
    recording = read_text(table(f"{t:.6f}" for t in stamps))
    assert (recording.segments[0].rate, recording.segments[0].gaps) == (100, ())
    assert "uneven" in recording.warnings[0]


def test_a_wandering_clock_keeps_its_times(read_text):
    times = np.cumsum(np.linspace(0.009, 0.011, 2000))
    text = "time,a\n" + "".join(f"{t:.6f},{np.sin(6 * t):.6f}\n" for t in times)
    recording = read_text(text)
    even = recording.segments[0].evened()
    assert even.rate == 100
    assert_allclose(even.data[0, :-1], np.sin(6 * (times[0] + even.axis[:-1])), atol=1e-3)
    assert "interpolate" in recording.warnings[0]
    assert read_text(text, rate=100).segments[0].times is None


@pytest.mark.parametrize(
    ("rate", "tick", "count"), [(10, 1, 600), (12.5, 1, 900), (2048, 1e-3, 300), (2000, 1e-3, 999)]
)
def test_a_coarse_clock_gives_the_rate_of_its_rows(read_text, rate, tick, count):
    recording = read_text(table(f"{np.floor((i + 3) / rate / tick + 1e-9) * tick:.3f}" for i in range(count)))
    (segment,) = recording.segments
    assert (segment.rate, segment.times) == (rate, None)
    assert_array_equal(segment.data, [VALUES[:count]])
    assert "time repeats" in recording.warnings[0]


def test_whole_seconds_with_a_pause(read_text):
    true = np.delete(np.arange(600), range(204, 296)) / 10
    (segment,) = read_text(table(int(t) for t in true)).segments
    assert (segment.rate, [(gap.start, gap.count) for gap in segment.gaps]) == (10, [(204, 92)])
    assert_allclose(segment.times[np.isfinite(segment.data[0])], true, atol=1e-9)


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
