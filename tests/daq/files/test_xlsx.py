"""Workbooks."""

import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from daq.errors import RecordingError
from daq.files import ReadOptions, read_recording

DATA = np.round(np.random.default_rng(4).normal(size=(2, 40)) * 5, 3)
HEADER = ["Time (s)", "a (g)", "b (N)"]
ROWS = [[i / 50, *pair] for i, pair in enumerate(DATA.T.tolist())]
START = datetime(2024, 3, 5, 23, 59, 59, 500000)
FORMS = {
    "clean": [HEADER, *ROWS],
    "titles and units": [["Blade 7"], ["Gain", 10], [], ["Time", "a", "b"], ["s", "g", "N"], *ROWS],
    "margins": [[], *([None, t, None, a, b] for t, a, b in [HEADER, *ROWS])],
    "text": [HEADER, *([f" {cell}" for cell in row] for row in ROWS)],
    "some text with commas": [HEADER, *([t, f"{a:.4f}".replace(".", ",") if a > 0 else a, b] for t, a, b in ROWS)],
    "dates": [["Time", *HEADER[1:]], *([START + timedelta(seconds=t), a, b] for t, a, b in ROWS)],
    "times of day": [["Time", *HEADER[1:]], *([(START + timedelta(seconds=t)).time(), a, b] for t, a, b in ROWS)],
    "durations": [["Time", *HEADER[1:]], *([timedelta(seconds=t), a, b] for t, a, b in ROWS)],
    "stated rate": [["Sample rate (Hz)", 50], HEADER[1:], *(row[1:] for row in ROWS)],
    "wrapped headings": [[cell.replace(" ", "\n") for cell in HEADER], *ROWS],
}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rewritten(path, name, change):
    with zipfile.ZipFile(path) as archive:
        parts = {each: archive.read(each) for each in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for each, content in parts.items():
            archive.writestr(each, change(content) if each.endswith(name) else content)
    return path


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    recording = read_recording(workbook(tmp_path / "a.dat", Notes=[["Gain", 10], ["Rig", 2]], Data=FORMS[form]))
    (segment,) = recording.segments
    assert [(each.name, each.unit) for each in segment.channels] == [("a", "g"), ("b", "N")]
    assert (segment.rate, recording.warnings) == (50, ())
    assert_array_equal(segment.data, DATA)


def test_sheets_are_chosen_by_name(tmp_path):
    path = workbook(tmp_path / "a.xlsx", First=[HEADER, *ROWS[:9]], Second=[HEADER, *ROWS])
    with pytest.raises(RecordingError, match=r"several sheets of numbers \(First, Second\).*--variable"):
        read_recording(path)
    with pytest.raises(RecordingError, match="one of First, Second"):
        read_recording(path, ReadOptions(variable="Third"))
    assert_array_equal(read_recording(path, ReadOptions(variable="second")).segments[0].data, DATA)


def test_empty_cells_are_nan_and_words_are_named(tmp_path):
    rows = [HEADER, *ROWS[:5], [0.1, "#DIV/0!"], *ROWS[6:]]
    assert np.isnan(read_recording(workbook(tmp_path / "a.xlsx", S=rows)).segments[0].data[:, 5]).all()
    rows[6] = [0.1, "OVER", 1]
    with pytest.raises(RecordingError, match="sheet 'S': row 7: 'OVER' is not a number"):
        read_recording(workbook(tmp_path / "a.xlsx", S=rows))


def test_a_wrong_stated_size_loses_nothing(tmp_path):
    path = rewritten(
        workbook(tmp_path / "a.xlsx", S=FORMS["clean"]), "sheet1.xml", lambda x: x.replace(b":C41", b":B5")
    )
    assert_array_equal(read_recording(path).segments[0].data, DATA)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("sheet1.xml", lambda xml: xml + b" " * 2**23, "claims 8 MiB unpacked, over its limit"),
        ("sheet1.xml", lambda xml: xml.replace(b'<row r="41"', b'<row r="999999999"'), "over 1,048,576 rows"),
        ("sheet1.xml", lambda xml: xml.replace(b'r="C9"', b'r="XFD9"'), "16,384 columns, over the limit"),
        ("sheet1.xml", lambda xml: xml[:2000], "is damaged"),
        ("workbook.xml", lambda xml: b"<", "is damaged"),
    ],
)
def test_bad_workbooks(tmp_path, name, change, message):
    with pytest.raises(RecordingError, match=message):
        read_recording(rewritten(workbook(tmp_path / "a.xlsx", S=FORMS["clean"]), name, change))
