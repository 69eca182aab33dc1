import csv
import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from scipy.constants import g, lbf

import edge
from models import Model
from support.hits import RATE, hit
from support.saved_forms import save

NAMES, UNITS = ["Süd", "tip x", "c", "d", "hammer"], ["g", "g", "g", "g", "N"]
HEADER = ["time (s)", *(f"{name} ({unit})" for name, unit in zip(NAMES, UNITS, strict=True))]
CUT = ("--force", "hammer", "--trigger", "hammer:20", "--pre", "0.01", "--length", "0.2")
START = datetime(2024, 3, 25, 23, 59, 59)


def take(seeds, changes):
    """Hits one after another, each after a rest."""
    parts = []
    for seed, change in zip(seeds, changes, strict=True):
        part = np.random.default_rng(seed).normal(0, 0.005, (5, 376))
        part[:4, 120:] = hit(seed, change)
        part[4, 120:123] += 700, 1000, 600
        parts.append(part)
    return np.hstack(parts)


DATA = take([100, 101, 102], [0, 0.3, 0])


def cells(data=DATA, stamp=lambda t: f"{t:.3f}"):
    return [[stamp(i / RATE), *(f"{value:.7g}" for value in row)] for i, row in enumerate(data.T)]


def written(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return out.getvalue()


def dated(pattern):
    return written([["Time", *HEADER[1:]], *cells(stamp=lambda t: (START + timedelta(seconds=t)).strftime(pattern))])


def in_units(acceleration, per_g, force, per_newton):
    header = [cell.replace("(g)", f"[{acceleration}]").replace("(N)", f"[{force}]") for cell in HEADER]
    return written([header, *cells(DATA * np.array([[per_g]] * 4 + [[per_newton]]))])


def workbook():
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [["Blade 7"], HEADER, *([float(cell) for cell in row] for row in ROWS)]:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


ROWS = cells()
TABLE = [HEADER, *ROWS]
COMMAS = [HEADER, *([cell.replace(".", ",") for cell in row] for row in ROWS)]
CLEAN = written(TABLE)
LVM_HEAD = [["LabVIEW Measurement"], ["Y_Unit_Label", *UNITS], ["Delta_X", *["0.001000"] * 5], ["X_Value", *NAMES]]
JITTER = np.random.default_rng(0)
FORMS = {
    "semicolons": written(TABLE, delimiter=";"),
    "tabs": written(TABLE, delimiter="\t"),
    "spaces": written(TABLE, delimiter=" "),
    "aligned": "".join("".join(f"{cell:>16}" for cell in row) + "\n" for row in TABLE),
    "decimal commas": written(COMMAS, delimiter=";"),
    "decimal commas and tabs": written(COMMAS, delimiter="\t"),
    "quoted decimal commas": written(COMMAS),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "titles": "Blade 7, root\nOperator: K\n\n" + CLEAN,
    "units row": written([["time", *NAMES], ["s", *UNITS], *ROWS]),
    "no units": written([["time", *NAMES], *ROWS]),
    "empty rows": written([[], HEADER, [], *ROWS[:200], [""] * 6, *ROWS[200:], []]),
    "empty columns": written([["", *row[:2], "", *row[2:], ""] for row in TABLE]),
    "quotes": written(TABLE, quoting=csv.QUOTE_ALL),
    "upper case": CLEAN.upper(),
    "upper case with a units row": written([["time", *NAMES], ["s", *UNITS], *ROWS]).upper(),
    "lower case": CLEAN.lower(),
    "stray spaces": written([[f" {cell.replace(' ', '  ')}\xa0" for cell in HEADER], *ROWS]),
    "other order": written([row[::-1] for row in TABLE]),
    "milliseconds": written([["Time (ms)", *HEADER[1:]], *cells(stamp=lambda t: f"{t * 1e3:.0f}")]),
    "iso dates": dated("%Y-%m-%dT%H:%M:%S.%fZ"),
    "day first": dated("%d/%m/%Y %H:%M:%S.%f"),
    "month first": dated("%m/%d/%Y %I:%M:%S.%f %p"),
    "jitter": written([HEADER, *cells(stamp=lambda t: f"{t + JITTER.uniform(0, 3e-4):.6f}")]),
    "m/s2 and lbf": in_units("m/s2", g, "lbf", 1 / lbf),
    "m/s^2": in_units("m/s^2", g, "N", 1),
    "m/s² in cp1252": in_units("m/s²", g, "Newtons", 1).encode("cp1252"),
    "lvm": written([*LVM_HEAD, *(["", *row[1:]] for row in ROWS)], delimiter="\t"),
    "xlsx": workbook,
    "everything": ("Blade 7\n\n" + written(COMMAS, delimiter=";").upper()).replace("\n", "\r\n").encode("utf-16"),
}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    from daq import ReadOptions, TriggerSettings

    folder = tmp_path_factory.mktemp("model")
    save(folder / "a.csv", written([HEADER, *cells(take(range(30), [0] * 30))]))
    trigger = TriggerSettings(channel="hammer", level=20, pre_s=0.01, length_s=0.2)
    edge.train(folder / "a.csv", folder / "m.onnx", edge.Reading(ReadOptions(force="hammer"), trigger))
    return folder / "m.onnx"


def assert_same(cli, model, content, *options):
    result = cli("score", model, save("form.txt", content), *CUT, *options, "--json")
    clean = cli("score", model, save("clean.csv", CLEAN), *CUT, "--json").lines
    assert [line["verdict"] for line in clean] == ["healthy", "damage", "healthy"]
    assert [line["verdict"] for line in result.lines] == ["healthy", "damage", "healthy"]
    assert [line["index"] for line in result.lines] == pytest.approx([line["index"] for line in clean], rel=1e-3)
    return result


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_verdicts(cli, model, form):
    assert_same(cli, model, FORMS[form])


def test_no_header_needs_the_names_and_is_told_what_is_assumed(cli, model):
    said = assert_same(cli, model, written(ROWS), "--channels", ",".join(NAMES)).err
    assert said.count("no unit is stated") == 1
    assert "Süd (g)" in said


def test_another_quantity_is_refused(cli, model):
    result = cli("score", model, save("a.csv", in_units("mV", 1, "N", 1)), *CUT, "--json", status=2)
    assert "mV is a voltage and g is an acceleration" in result.lines[0]["reason"]


def test_a_fault_is_found_under_another_spelling(cli, model):
    flat = written([HEADER, *cells(DATA * np.array([[0], [1], [1], [1], [1]]))]).upper()
    assert cli("score", model, save("a.csv", flat), *CUT, "--json").lines[0]["reason"] == "judged without Süd (flat)"


def test_training_takes_the_first_events_names_and_units(cli):
    first, second = take(range(15), [0] * 15), take(range(15, 30), [0] * 15)
    save("1.csv", written([HEADER, *cells(first)]))
    save("2.csv", written([HEADER, *cells(second)]))
    header = [cell.replace("(g)", "(m/s2)").upper() for cell in HEADER]
    save("3.csv", written([header, *cells(second * np.array([[g]] * 4 + [[1]]))]))
    models = []
    for other in ("2.csv", "3.csv"):
        cli("train", "1.csv", other, "-o", "m.onnx", *CUT, "--skip", " TIP X")
        models.append(Model.load("m.onnx").card)
    assert models[0].layout == models[1].layout
    assert models[0].layout.names == ["Süd", "c", "d", "hammer"]
    assert models[0].limit == pytest.approx(models[1].limit, rel=1e-3)
