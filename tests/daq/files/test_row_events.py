from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest

from daq import ReadOptions, RecordingError
from daq.files import is_row, read_rows

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def rows_of(text, **options):
        (tmp_path / "t.csv").write_text(text)
        rows, warnings = read_rows(tmp_path / "t.csv", ReadOptions(**options))
        return list(rows), " | ".join(warnings)

    return rows_of


def values(rows):
    return [row.segments[0].data[:, 0].tolist() for row in rows]


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def test_a_row_without_a_time_has_its_number_and_no_date(read, tmp_path):
    rows, warnings = read("f1 (Hz),f2,temp\n3.9,5.1,7\n4.0,5.2,8\n", channels=("f1", "b", "_"))
    assert values(rows) == [[3.9, 5.1], [4.0, 5.2]]
    assert [(row.time, row.elapsed) for row in rows] == [(None, 1), (None, 2)]
    assert rows[1].source == f"{tmp_path / 't.csv'}, row 2"
    assert [(each.name, each.unit) for each in rows[0].segments[0].channels] == [("f1", "Hz"), ("b", "")]
    assert all(map(is_row, rows)) and not warnings


@pytest.mark.parametrize(
    ("head", "stamps", "options"),
    [
        ("time", ("2024-03-13T00:00Z", "2024-03-13T00:10Z", "2024-03-15T00:00Z"), {}),
        ("time", ("2024-03-13T01:00+01:00", "2024-03-13T01:10+01:00", "2024-03-15T02:00+02:00"), {}),
        ("time (UTC)", ("13/03/2024 00:00", "13/03/2024 00:10", "15/03/2024 00:00"), {}),
        ("Date,Time (UTC)", ("2024-03-13,00:00", "2024-03-13,00:10", "2024-03-15,00:00"), {}),
        ("timestamp", (1710288000, 1710288600, 1710460800), {}),
        ("time (ms)", (1710288000000, 1710288600000, 1710460800000), {}),
        ("date", (45364, 45364.0069444444, 45366), {}),
        ("time", (45364, 45364.0069444444, 45366), {}),
        ("when", (1710288000, 1710288600, 1710460800), {"channels": ("time", "a")}),
    ],
)
def test_uneven_dates_give_each_row_its_time_and_one_rate(read, head, stamps, options):
    rows, warnings = read(f"{head},a\n" + "".join(f"{stamp},1.5\n" for stamp in stamps), **options)
    assert [row.time for row in rows] == [utc(2024, 3, 13), utc(2024, 3, 13, 0, 10), utc(2024, 3, 15)]
    assert [row.elapsed for row in rows] == [0, 600, 172800]
    assert {(each.rate, each.data.shape) for row in rows for each in row.segments} == {(1, (1, 1))}
    assert not warnings


@pytest.mark.parametrize(("head", "unit"), [("t", 1), ("time (s)", 1), ("time (h)", 3600)])
def test_numbers_that_are_no_dates_give_seconds(read, head, unit):
    rows, _ = read(f"{head},a\n40000,1.5\n40600,2.5\n45000,1.5\n")
    assert [(row.time, row.elapsed / unit) for row in rows] == [(None, 40000), (None, 40600), (None, 45000)]


def test_a_bad_stamp_costs_only_its_own_time(read):
    rows, warnings = read("time,a\n2024-03-02 10:00,1.5\n,2.5\n2024-02-30 10:00,3.5\n2024-03-01 10:00,4.5\n")
    assert [row.time for row in rows] == [utc(2024, 3, 2, 10), None, None, utc(2024, 3, 1, 10)]
    assert values(rows) == [[1.5], [2.5], [3.5], [4.5]]
    assert "no time in row 2 (line 3 of the file) and 1 more" in warnings
    assert "backward in row 4" in warnings and "taken as UTC" in warnings


def test_a_doubtful_date_is_not_guessed(read):
    text = "time,a\n01/03/2024 10:00,1.5\n01/03/2024 11:00,2.5\n"
    with pytest.raises(RecordingError, match=r"t\.csv: line 2.*--day-first"):
        read(text)
    assert read(text, day_first=False)[0][0].time == utc(2024, 1, 3, 10)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1.5,\n", [[1.5, NAN]]),
        ("a,b\n1.5,2\n1.6,oops\n,inf\n1.7,3\n", [[1.5, 2], [1.6, NAN], [NAN, NAN], [1.7, 3]]),
        ("a,b\nERR,2\n1,2\n1,3\n1,4\nERR,5\n", [[NAN, 2], [1, 2], [1, 3], [1, 4], [NAN, 5]]),
        ("a,b\nERR,ERR\n1.5,2\n1.5,3\nERR,ERR\n", [[NAN, NAN], [1.5, 2], [1.5, 3], [NAN, NAN]]),
        ("a\n1.5\n2.5\nERR\n3.5\n", [[1.5], [2.5], [NAN], [3.5]]),
        ("a;b\n1,5;x\n1,6;2,5\nMean;2,5\n", [[1.5, NAN], [1.6, 2.5]]),
    ],
)
def test_a_cell_without_a_number_costs_only_itself(read, text, expected):
    rows, warnings = read(text)
    np.testing.assert_array_equal(values(rows), expected)
    assert rows[0].segments[0].names[0] == "a"
    assert "has no number in row" in warnings or "has no values" in warnings


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (",a,b\n0,1.5,2.5\n1,1.5,2.5\n", ["a", "b"]),
        ("index,a\n7,1.5\n", ["a"]),
        ("T,a\n1.5,1\n2.5,1\n3.5,1\n", ["T", "a"]),
        ("1.5,1\n2.5,1\n3.5,1\n", ["ch1", "ch2"]),
        ("frequency,damping\n1.5,0.02\n1.4,0.03\n1.6,0.02\n", ["frequency", "damping"]),
        ("turbine,a\nT01,1.5\nT01,1.6\n", ["a"]),
        (",".join(["1.5"] * 20) + "\n", [f"ch{at}" for at in range(1, 21)]),
    ],
)
def test_which_columns_are_channels(read, text, names):
    assert read(text)[0][0].segments[0].names == names


def test_a_column_like_a_counter_is_pointed_out(read):
    assert "'id' rises in every row" in read("a,id\n" + "".join(f"1.5,{at}\n" for at in range(12)))[1]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("frequency,real,imag\n1,0.5,1\n2,0.6,1\n3,0.5,1\n", "holds an FRF.*leave out --rows"),
        ("a;b\n1.234;x\n12;1\n1,234;2\n", "decimals or thousands"),
        ("time (moons),a\n1,1.5\n2,1.5\n", "time unit 'moons'"),
        ("a\n" + "1.5\n" * 6, "6 rows, over the limit of 5 for --rows"),
    ],
)
def test_what_is_refused(read, monkeypatch, text, said):
    monkeypatch.setattr("daq.files._limits.MAX_ROW_EVENTS", 5)
    with pytest.raises(RecordingError, match=rf"t\.csv: .*{said}"):
        read(text)


def test_a_workbook_and_an_array_give_the_same_rows(tmp_path):
    table = [[1.5, 2.5], [1.25, 2.75], [1.75, 2.25]]
    np.save(tmp_path / "t.npy", table)
    book = openpyxl.Workbook()
    book.active.append(["time", "a", "b"])
    for day, row in zip((1, 2, 9), table, strict=True):
        book.active.append([datetime(2024, 3, day, 6), *row])
    book.save(tmp_path / "t.xlsx")
    array, sheet = (list(read_rows(tmp_path / name, ReadOptions())[0]) for name in ("t.npy", "t.xlsx"))
    assert values(array) == values(sheet) == table
    assert (array[2].time, sheet[2].time) == (None, utc(2024, 3, 9, 6))
