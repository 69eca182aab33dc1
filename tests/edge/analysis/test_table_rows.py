from pathlib import Path

import numpy as np
import pytest

import edge
from daq import ReadOptions, RecordingError, Window
from edge.analysis.inputs import import_recordings
from edge.core.errors import InputError, StorageError
from edge.store import Store, store
from models import Model
from support import measured

pytestmark = pytest.mark.usefixtures("in_an_empty_folder", "one_thread")

ROWS = edge.Reading(rows=True)
TRAIN = ("--method", "regimes", "--alpha", "0.05", "-o", "m.onnx")


def write(name, count, *, seed=0, drop=0.0, step_s=None, cells=()):
    """Three frequencies and a temperature. `cells` are (row from 1, column, text)."""
    rng = np.random.default_rng(seed)
    table = np.array([4, 5 - drop, 10, 12]) + rng.normal(size=(count, 4)) * [0.02, 0.02, 0.02, 5]
    rows = [[f"{value:.6f}" for value in row] for row in table]
    for row, column, text in cells:
        rows[row - 1][column] = text
    lines = ["f1,f2,f3,temp", *map(",".join, rows)]
    if step_s:
        stamps = ["time", *(1_700_000_000 + step_s * np.cumsum(rng.integers(1, 4, count)))]
        lines = [f"{stamp},{line}" for stamp, line in zip(stamps, lines, strict=True)]
    Path(name).write_text("\n".join(lines) + "\n")
    return name


@pytest.fixture
def model(cli):
    cli("train", write("base.csv", 120), "--rows", "--channels", "f1,f2,f3,_", *TRAIN)
    return "m.onnx"


def test_a_model_of_rows_fits_a_table_of_any_pace(cli, model):
    assert Model.load(model).card.layout.samples == 1
    for step_s in (None, 600, 86400):
        lines = cli("score", model, write("t.csv", 5, seed=1, drop=1, step_s=step_s), "--rows", "--json").lines
        assert [line["source"] for line in lines] == [f"t.csv, row {row}" for row in range(1, 6)]
        assert all(line["index"] > line["limit"] for line in lines)
        assert {line["time"] is None for line in lines} == {step_s is None}


def test_a_bad_cell_spoils_its_row_only_if_the_model_uses_its_column(cli, model):
    whole = cli("score", model, write("t.csv", 4, seed=1), "--rows", "--json").lines
    spoilt = cli("score", model, write("t.csv", 4, seed=1, cells=[(2, 1, "ERR"), (3, 3, "")]), "--rows", "--json").lines
    assert (spoilt[1]["verdict"], spoilt[1]["reason"]) == ("invalid", "f2: NaN (the cell holds no number)")
    assert [spoilt[at] for at in (0, 2, 3)] == [whole[at] for at in (0, 2, 3)]
    assert "invalid" not in {line["verdict"] for line in whole}


def test_training_leaves_out_only_the_rows_that_it_cannot_use(cli):
    write("t.csv", 120, cells=[(7, 0, ""), (9, 3, "ERR")])
    result = cli("train", "t.csv", "--rows", "--skip", "temp", "--json", *TRAIN)
    assert result.lines[0]["events"] == 119
    assert "t.csv, row 7: left out" in result.err and "row 9: left out" not in result.err


@pytest.mark.parametrize("step_s", [None, 600])
@pytest.mark.parametrize("options", [(), ("--rate", "1")])
def test_a_model_of_rows_asks_for_rows(cli, model, step_s, options):
    assert "add --rows" in cli("score", model, write("t.csv", 9, step_s=step_s), *options, status=2).err


@pytest.mark.parametrize("option", [("--length", "1"), ("--pre", "1"), ("--trigger", "f1:1"), ("--force", "f1")])
def test_rows_are_not_cut(cli, option):
    result = cli("import", write("t.csv", 3), "--rows", "--store", "s", *option, status=2)
    assert "leave out" in result.err and option[0] in result.err
    assert not Path("s").exists()


def test_rows_are_not_cut_from_python():
    with pytest.raises(InputError, match="leave out --trigger"):
        edge.Reading(trigger=Window(length_s=1), rows=True)


@pytest.mark.parametrize("stamp", ["", "2024-03-01,"])
def test_equal_rows_are_all_imported_and_only_once(cli, monkeypatch, stamp):
    monkeypatch.setattr("edge.analysis.inputs.ROWS_A_COMMIT", 2)
    for name, count, added in (("t.csv", 3, 3), ("t.csv", 3, 0), ("grown.csv", 5, 2)):
        Path(name).write_text(f"{stamp and 'date,'}a,b\n" + f"{stamp}1.5,2.5\n" * count)
        assert len(cli("import", name, "--rows", "--store", "s", "--json").lines) == added
    Path("s/index.sqlite").unlink()
    Path("s/journal.jsonl").unlink()
    assert edge.verify("s", repair=True)
    assert len(cli("events", "s", "--json").lines) == 5
    assert cli("import", "grown.csv", "--rows", "--store", "s").out == ""


def test_dated_tables_that_overlap_share_their_rows():
    for name, days in (("a.csv", (1, 2, 3)), ("b.csv", (3, 4))):
        Path(name).write_text("date,a\n" + "".join(f"2024-03-0{day},1.5\n" for day in days))
    assert [entry.time.day for entry in import_recordings(["a.csv", "b.csv"], "s", ROWS)] == [1, 2, 3, 4]


def test_the_rows_before_a_bad_file_are_kept():
    Path("bad.csv").write_text("only words\n")
    with pytest.raises(RecordingError, match=r"bad\.csv"):
        list(import_recordings([write("t.csv", 3), "bad.csv"], "s", ROWS))
    with Store("s") as opened:
        assert len(opened) == 3


def test_a_full_disk_leaves_no_file_without_its_row(monkeypatch):
    written = store.write_atomically

    def filling(path, content):
        if path.name.startswith("00000003"):
            raise StorageError("the disk is full")
        written(path, content)

    monkeypatch.setattr(store, "write_atomically", filling)
    with pytest.raises(StorageError, match="full"):
        list(import_recordings(write("t.csv", 5), "s", ROWS))
    with Store("s") as opened:
        assert len(opened) == len(list(Path("s").glob("events-*/*"))) == 2


def test_stored_tables_and_stored_rows_evaluate_alike(cli, model):
    for name, label in ((write("h.csv", 12, seed=1), "healthy"), (write("d.csv", 6, seed=2, drop=0.2), "cracked")):
        cli("import", name, "--rows", "--label", label, "--store", "rows")
        cli("import", name, "--rate", "4", "--label", label, "--store", "tables")
    lines = cli("evaluate", model, "rows", "--json").lines
    assert [(line["label"], line["events"], line["invalid"]) for line in lines] == [
        ("healthy", 12, 0),
        ("cracked", 6, 0),
    ]
    assert cli("evaluate", model, "rows", "--rows", "--json").lines == lines
    assert cli("evaluate", model, "tables", "--rows", "--json").lines == lines
    assert cli("evaluate", model, "tables", "--rows", "--channels", "f1,f2,f3,_", "--json").lines == lines
    assert "add --rows" in cli("evaluate", model, "tables", status=2).err
    assert "lists 2" in cli("evaluate", model, "tables", "--rows", "--channels", "a,b", status=2).err
    for name, saved in (("rows", [True] * 18), ("tables", [False] * 2)):
        assert len(cli("score", model, name, "--rows", "--json").lines) == 18
        assert ["verdict" in line for line in cli("events", name, "--json").lines] == saved


def test_a_stored_table_is_trained_on_without_its_holes(cli):
    cli("import", write("t.csv", 120, step_s=600), "--label", "healthy", "--store", "s")
    (line,) = cli("train", "s", "--rows", "--channels", "time,f1,f2,f3,_", "--json", *TRAIN).lines
    assert (line["events"], line["channels"]) == (120, 3)


def test_a_store_of_rows_is_reported_and_exported(cli, model):
    cli("import", write("h.csv", 12, seed=1, step_s=600, cells=[(3, 0, "")]), "--rows", "--store", "s")
    assert "--channels is ignored" in cli("score", model, "s", "--rows", "--channels", "a,b,c,d").err
    cli("report", "s")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "Value (unit not stated)" in page and "Waveform (" not in page
    cli("export", "s", "-o", "out.csv")
    stored, exported = (
        [(each.time, each.score.verdict) for each in edge.score(model, at, ROWS)] for at in ("s", "out.csv")
    )
    assert stored == exported and len(stored) == 12


def test_the_measured_tables_of_a_bridge():
    reading = edge.Reading(ReadOptions(channels=("f1", "f2", "f3", "f4", "_")), rows=True)
    trained = edge.train(measured("z24/frequencies-baseline.csv"), None, reading, method="regimes", alpha=0.05)
    healthy, damaged = (
        [entry.score.verdict.verdict for entry in edge.score(trained, measured(f"z24/frequencies-{name}.csv"), reading)]
        for name in ("later", "damaged")
    )
    assert (len(healthy), len(damaged)) == (347, 462)
    assert healthy.count("damage") / 347 < 0.1 < 0.3 < damaged.count("damage") / 462
