import math
import sys

import numpy as np
import pytest
from pydantic import ValidationError

from daq import SettingsError, StallError
from daq.drivers.capacitance.lines_protocol import MAX_LINE, LineLayout, LineParser
from support.capacitance_readers import (
    ARTS,
    bench,
    fed,
    make_driver,
    make_mock,
    noise,
    on,
    overheard,
    played,
    steady,
    take,
)

EXAMPLE = b"12.34560\t88.41207\t91.00342\r\n"
BOARD = LineLayout(3, (2, 3), "\t", time_column=1, arts_offset_pf=90)
UNUSED = {"port": "socket://127.0.0.1:1", "rate_hz": 50}  # never opened


def pf(row):
    return [value.pf for value in row.values]


@pytest.mark.parametrize("size", [1, 1000])
@pytest.mark.parametrize(("layout", "bias"), [(LineLayout(3, (2, 3), time_column=1), 0), (BOARD, 2.5)])
def test_the_example_line_is_read_but_never_the_first(layout, bias, size):
    (row,) = fed(LineParser(layout).feed, EXAMPLE[1:] + EXAMPLE, size)
    assert (row.time_s, pf(row), row.after_loss) == (12.3456, [88.41207 - bias, 91.00342 - bias], False)


@pytest.mark.parametrize("marker", ["nan", "-NaN", "ovf", "inf", "-inf", "9.9E37", "1e999", "0.000000", "-3.2"])
def test_a_marker_is_nan_on_its_own_channel(marker):
    bad, good = LineLayout(2, (1, 2), ",").parse(f"{marker}, 470.5".encode()).values
    assert math.isnan(bad.pf) and bad.fault in ("overload", "no capacitance")
    assert (good.pf, good.fault) == (470.5, "")


@pytest.mark.parametrize(
    "line", [b"1.00000\t88.41207", b"1.00000\t88.412\t91.00342", b"1.00000\t88.41207\t91.00342\t", b"ready"]
)
def test_a_line_of_the_wrong_shape_is_a_loss(line):
    rows = LineParser(BOARD).feed(EXAMPLE * 2 + line + b"\r\n" + EXAMPLE * 2)
    assert [row.after_loss for row in rows] == [False, True, False]


@pytest.mark.parametrize("size", [1, 1000])
def test_a_stray_digit_after_noise_is_no_sample(size):
    rows = fed(LineParser(LineLayout(1, (1,))).feed, b"470\n470\n\xfe\x01\nx\n7470\n470\n", size)
    assert [(pf(row), row.after_loss) for row in rows] == [([470], False), ([470], True)]


@pytest.mark.parametrize("seed", range(20))
def test_random_bytes(seed):
    parser = LineParser(BOARD)
    for chunk in [*noise(seed, b"0123456789.\t\r\n-e"), b"7" * 100_000]:
        assert parser.feed(chunk) == []
        assert len(parser.splitter.pending) <= MAX_LINE + 1
    assert [row.time_s for row in parser.feed(EXAMPLE * 4)] == [12.3456] * 2


@pytest.mark.parametrize(("offset", "bias"), [(30, 1.875), (50, 0), (70, 1.25), (90, 2.5)])
def test_the_boards_bias_and_limits(offset, bias):
    signal, sensors = steady(offset + 1, 1, 500, offset - bias + 15.5), on(1, 2, 3, 4)
    with bench("lines", ARTS | {"offset_pf": offset}, sensors, signal) as (_, driver):
        taken = take(driver)
        printed = [float(field) for field in driver.survey()["last_line"].split("\t")[1:]]
    assert printed == [offset + 1 + bias, offset - 16, offset + 16, offset + 15.5]
    np.testing.assert_array_equal(taken.data[:, 0], [offset + 1, np.nan, np.nan, np.nan])
    assert taken.faults == {("out of range", name) for name in "bcd"}


@pytest.mark.parametrize(
    ("keys", "sensors", "fault"),
    [
        (ARTS | {"columns": 5}, on(3, 1), "out of range"),
        ({"unit": "F", "separator": ";"}, on(2, 1), "overload"),
        ({"unit": "uF", "time_column": 2, "time_unit": "ms"}, on(1, 2), "overload"),
        ({"unit": "nF", "time_column": 1, "time_unit": "us", "separator": ", "}, on(1, 3), "overload"),
        ({"unit": "fF", "time_column": 2, "columns": 6}, [{"column": 5}, {"column": 3}], "overload"),
    ],
)
def test_layouts_and_a_lost_sensor(keys, sensors, fault):
    with bench("lines", {"rate_hz": 100} | keys, sensors, steady(47.12345, 58.5)) as (mock, driver):
        heard = overheard(mock)
        np.testing.assert_allclose(take(driver).data[:, 0], [47.12345, 58.5], atol=1e-5, rtol=0)
        mock.drop(0)
        taken = take(driver, until=lambda block: block.faults)
    np.testing.assert_allclose(taken.data[:, -1], [np.nan, 58.5])
    assert (taken.faults, taken.gaps, heard) == ({(fault, "a")}, [], b"")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_garbage_on_a_serial_port_is_a_gap(tmp_path):
    with bench("lines", ARTS | {"port": str(tmp_path / "tty")}, on(1), steady(55)) as (mock, driver):
        take(driver)
        mock.send_garbage(300)
        taken = take(driver, until=lambda block: block.gap)
    assert (set(taken.data[0]), taken.gaps) == ({55}, ["a line was garbled"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, r"'470.00000,0' has no number in column 1; change `separator`"),
        ({"separator": ","}, r"'470.00000,0' has 2 column\(s\), not 1; change `columns`"),
        (ARTS, r"'470.00000,0' has 1 column\(s\), not 2; change `columns` or `preset`"),
    ],
)
def test_only_wrong_lines_end_in_advice(keys, message):
    with (
        make_mock("lines", {"separator": ",", "columns": 2}, on(1), steady(470)) as mock,
        make_driver("lines", {"rate_hz": 50, "stall_s": 1.5} | keys | mock.settings, on(1)) as driver,
    ):
        driver.open()
        with pytest.raises(SettingsError, match=f"cap: nothing readable .* {message}"):
            take(driver)


def test_settings_that_once_worked_are_not_blamed():
    with bench("lines", {"rate_hz": 50, "stall_s": 1.5}, on(1), steady(470)) as (mock, driver):
        take(driver)
        mock._columns = 2
        with pytest.raises(StallError, match="nothing readable"):
            take(driver, until=lambda block: False)


@pytest.mark.parametrize("keys", [ARTS, {"rate_hz": 100, "time_column": 1, "time_unit": "ms"}])
def test_a_wrap_and_a_jump_ahead_are_no_gap_but_a_jump_back_is(keys):
    def shown():
        return float(driver.survey()["last_line"].split()[0]) / (1000 if "time_unit" in keys else 1)

    with bench("lines", keys, on(1), played(np.linspace(40, 60, 20_001))) as (mock, driver):
        take(driver)
        mock.jump_clock(2**32 / (1e3 if "time_unit" in keys else 1e6) - 1000)
        ahead = take(driver, until=lambda block: shown() > 1000)
        with mock._lock:  # Unlike wrap_clock, this keeps the client, which so cannot miss the moment.
            mock._clock.jump_s, mock._clock.wrap_at_s = 0, mock._next_s + 0.1
        wrapped = take(driver, until=lambda block: 0.05 < shown() < 100)
        mock.jump_clock(-500)
        back = take(driver, until=lambda block: block.gap)
    assert (ahead.gaps, wrapped.gaps, back.gaps) == ([], [], ["the board restarted: its timer went back"])
    np.testing.assert_allclose(np.diff(np.hstack([ahead.data, wrapped.data, back.data])), 0.001, atol=2e-5)


@pytest.mark.parametrize(
    ("keys", "sensors", "error", "message"),
    [
        ({}, [{"channel": 1}, {"column": 1}], SettingsError, "column 1 is given to both a and b"),
        ({"time_column": 1}, [{"column": 1}], SettingsError, "both a and the time"),
        ({"columns": 2}, on(3), SettingsError, "`columns` is 2"),
        (ARTS, on(5), SettingsError, "channels 1 to 4"),
        ({"preset": "arts-lab"}, on(1), ValidationError, "offset_pf"),
        (ARTS | {"unit": "F"}, on(1), ValidationError, "the preset fixes"),
        ({"separator": "."}, on(1), ValidationError, "cannot be part of a number"),
        ({"time_unit": "ms"}, on(1), ValidationError, "time_column"),
        ({"rate_hz": 0.01}, on(1), ValidationError, "make it 200 or more"),
        ({}, [{}], ValidationError, "either channel or column"),
    ],
)
def test_contradictions_are_refused(keys, sensors, error, message):
    with pytest.raises(error, match=message):
        make_driver("lines", UNUSED | keys, sensors)
