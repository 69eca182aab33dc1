"""Text as people save it reads like a clean file, or is refused with the cause."""

import codecs
import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from daq.errors import RecordingError
from daq.files import decode_text, read_recording

DATA = np.round(np.random.default_rng(1).normal(size=(2, 50)) * [[1], [3000]], 4)
HEADER = ["Time (s)", "acc (m/s²)", "Süd [µm]"]
ROWS = [[f"{i / 2048:.6f}", f"{a:.4f}", f"{b:.4f}"] for i, (a, b) in enumerate(DATA.T)]


def written(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return out.getvalue()


def swapped(rows):
    return [[cell.translate(str.maketrans(".,", ",.")) for cell in row] for row in rows]


CLEAN = written([HEADER, *ROWS])
GROUPED = [[t, a, f"{float(b):,.4f}"] for t, a, b in ROWS]
FORMS = {
    "clean": CLEAN,
    "semicolons": written([HEADER, *ROWS], delimiter=";"),
    "tabs": written([HEADER, *ROWS], delimiter="\t"),
    "spaces": "".join(" ".join(row) + "\n" for row in [HEADER, *ROWS]),
    "aligned": "".join("".join(f"{cell:>14}" for cell in row) + "\n" for row in [HEADER, *ROWS]),
    "decimal commas": written([HEADER, *swapped(ROWS)], delimiter=";"),
    "decimal commas and spaces": "".join(" ".join(row) + "\n" for row in [HEADER, *swapped(ROWS)]),
    "quoted decimal commas": written([HEADER, *swapped(ROWS)]),
    "thousands": written([HEADER, *GROUPED]),
    "thousands with points": written([HEADER, *swapped(GROUPED)], delimiter=";"),
    "quotes": written([HEADER, *ROWS], quoting=csv.QUOTE_ALL),
    "stray spaces": CLEAN.replace(",", " ,  "),
    "typeset minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr crlf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 500,
    "titles": "Blade 7, root\n2024\nOperator: K\n\n" + CLEAN,
    "padded titles": "2024-03-05,,\nGain,10,\n,,\n" + CLEAN,
    "comments": "# rig 2\n" + written([HEADER]) + "# a, b, c\n" + written(ROWS[:9]) + "% hit\n" + written(ROWS[9:]),
    "commented header": "# " + CLEAN,
    "units row": written([["Time", "acc", "Süd"], ["s", "m/s²", "µm"], *ROWS]),
    "bracketed units row": written([["Time", "acc", "Süd"], ["[s]", "[m/s²]", "(µm)"], *ROWS]),
    "wrapped header": written([[cell.replace(" ", "\n") for cell in HEADER], *ROWS]),
    "empty rows": written([HEADER, [], *ROWS[:9], ["", "", ""], *ROWS[9:], []]),
    "empty columns": written([["", t, "", a, b, ""] for t, a, b in [HEADER, *ROWS]]),
    "index column": written([["", *HEADER], *([i, *row] for i, row in enumerate(ROWS))]),
    "time last": written([[a, b, t] for t, a, b in [HEADER, *ROWS]]),
    "one row a channel": written(zip(HEADER, *ROWS, strict=True)),
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_like_the_clean_file(read_text, form):
    recording = read_text(FORMS[form])
    (segment,) = recording.segments
    assert [(channel.name, channel.unit) for channel in segment.channels] == [("acc", "m/s²"), ("Süd", "µm")]
    assert (segment.rate, segment.device, segment.offset, recording.warnings) == (2048, "file", 0, ())
    assert_array_equal(segment.data, DATA)


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Süd"), ("cp1251", "ускорение лопасти"), ("cp932", "加速度センサー")]
)
def test_legacy_code_page_is_read_and_named(read_text, encoding, name):
    recording = read_text(written([["t", "a", name], *ROWS]).encode(encoding))
    assert recording.segments[0].names == ["a", name]
    assert encoding in recording.warnings[0]


def test_decode_text_keeps_line_ends_and_survives_a_cut_character():
    assert decode_text(codecs.BOM_UTF8 + b"a = 1\r\n") == "a = 1\r\n"
    assert decode_text("µm!".encode("utf-16")[:-1]) == "µm"
    assert decode_text(b"") == ""
    assert decode_text("Süd, côté, µm, °".encode() + "ë".encode("cp1252")) == "Süd, côté, µm, °ë"


@pytest.mark.parametrize("title", ["", "Blade seven\n", "Blade seven,,\n"])
def test_without_a_header_channels_are_numbered(read_text, title):
    (segment,) = read_text(title + written(ROWS)).segments
    assert (segment.names, segment.rate) == (["ch1", "ch2"], 2048)
    assert_array_equal(segment.data, DATA)


def test_column_numbers_are_not_a_sample(read_text):
    recording = read_text("0,1,2\n" + written(ROWS))
    assert_array_equal(recording.segments[0].data, DATA)
    assert "line 1" in recording.warnings[0]


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "inf"])
def test_missing_cell_is_nan(read_text, cell):
    data = read_text(f"a,b\n{cell},2.5\n3.5,{cell}\n4.5,5.5\n", rate=10).segments[0].data
    assert_array_equal(data, [[np.nan, 3.5, 4.5], [2.5, np.nan, 5.5]])


@pytest.mark.parametrize("lost", [2, 4, len(ROWS[-1][2]) + 1, len(ROWS[-1][2]) + 4])
def test_cut_off_row_is_left_out(read_text, lost):
    recording = read_text(CLEAN[:-lost])
    assert_array_equal(recording.segments[0].data, DATA[:, :-1])
    assert recording.warnings == ("line 51 is cut off and is left out",)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN + "End of data\n", "line 52"),
        (written([HEADER, ["gain", "10.2", "9.8"], *ROWS]), "gain,10.2"),
        (written([[*HEADER, "state"], *([*row, "ok"] for row in ROWS)]), "'state'"),
    ],
)
def test_what_is_not_data_is_left_out_with_a_warning(read_text, text, warning):
    recording = read_text(text)
    assert recording.segments[0].names == ["acc", "Süd"]
    assert_array_equal(recording.segments[0].data, DATA)
    assert warning in recording.warnings[0]


def test_bad_cell_is_an_error_unless_its_column_is_skipped(read_text):
    text = written([HEADER, *ROWS[:5], [ROWS[5][0], "OVER", ROWS[5][2]], *ROWS[6:]])
    with pytest.raises(RecordingError, match=r"take\.csv: line 7: 'OVER' is not a number.*--channels"):
        read_text(text)
    assert_array_equal(read_text(text, channels=("_", "b")).segments[0].data, DATA[1:])


def test_extra_cells_are_an_error(read_text):
    with pytest.raises(RecordingError, match="line 4 has 6 cells"):
        read_text(written([HEADER, *ROWS[:2], ROWS[2] + ROWS[3], *ROWS[4:]]))


def test_thousands_are_never_guessed_silently(read_text):
    assert_array_equal(read_text("a;b\n0,5;1.234\n0,7;998\n", rate=1).segments[0].data[1], [1234, 998])
    assert "'1.234' could set off" in read_text("a;b\n1;1.234\n2;2.345\n", rate=1).warnings[0]
    with pytest.raises(RecordingError, match="line 2: the mark in '1,234'"):
        read_text("a\tb\n1\t1,234\n2\t998\n", rate=1)


def test_one_column_with_decimal_commas(read_text):
    assert_array_equal(read_text("acc\n1,5\n-2,25\n3,5\n", rate=1).segments[0].data, [[1.5, -2.25, 3.5]])
    assert_array_equal(read_text("a,b\n1,5\n-2,25\n3,5\n", rate=1).segments[0].data, [[1, -2, 3], [5, 25, 5]])
    assert "two columns" in read_text("1,5\n-2,25\n3,5\n", rate=1).warnings[0]


def test_empty_row_without_time_is_reported(read_text):
    assert "line 4" in read_text("a\n1.5\n0.5\n\n2.5\n0.5\n", rate=1).warnings[0]


def test_duplicate_names_are_made_distinct(read_text):
    recording = read_text("a,a,a_2\n1,2,3\n4,5,6\n", rate=1)
    assert recording.segments[0].names == ["a", "a_3", "a_2"]
    assert "'a' names more than one" in recording.warnings[0]


@pytest.mark.parametrize("channels", [("t", "_", "hammer (N)"), ("_", "_", "hammer (N)"), ("_", "hammer (N)")])
def test_channels_lists_all_columns_or_the_data(read_text, channels):
    (segment,) = read_text(written(ROWS), channels=channels, force="hammer").segments
    assert [(c.name, c.unit, c.role) for c in segment.channels] == [("hammer", "N", "force")]
    assert_array_equal(segment.data, DATA[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": ("a",)}, "lists 1, but the file has 3 columns, 2 of them data"),
        ({"channels": ("a", "a")}, "'a' more than once"),
        ({"channels": ("a", "")}, "empty name"),
        ({"channels": ("_", "_")}, "no channels left"),
        ({"force": "hammer"}, "--force hammer is not among the channels: acc, Süd"),
        ({"rate": 0}, "--rate must be above 0"),
        ({"rate": float("nan")}, "--rate must be above 0"),
    ],
)
def test_wrong_option_is_named(read_text, options, message):
    with pytest.raises(RecordingError, match=message):
        read_text(CLEAN, **options)


@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.text('0.,;-e"\t\n #:', max_size=3)), max_size=6))
def test_damaged_text_is_read_or_refused(tmp_path_factory, edits):
    text = CLEAN
    for at, insert in edits:
        text = text[:at] + insert + text[at + 2 :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(text.encode())
    try:
        outcome = str(read_recording(path).path)
    except RecordingError as error:
        outcome = str(error)
    assert outcome.startswith(str(path))
