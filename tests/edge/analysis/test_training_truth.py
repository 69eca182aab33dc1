"""What training tells of its baseline, and how failed channels reach the verdicts, the store and the report."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import edge
from support import ROOT
from support.hits import hit, write_hit, write_hits


def with_flat(folder, seeds, row, change=0.0):
    for seed in seeds:
        data = hit(seed, change)
        data[row] = 0
        write_hit(folder / f"{seed}.csv", data)
    return folder


def test_an_odd_recording_is_named_and_the_appraisal_is_printed(cli):
    folder = write_hits(Path("healthy"), range(30))
    write_hit(folder / "odd.csv", hit(99, 0.5))
    trained = cli("train", folder, "-o", "m.onnx", "--json")
    assert "odd.csv: left out: it is far from the rest" in trained.err
    assert all(words in trained.err for words in ("Tried on later events", "Smallest change seen", "At best one in"))
    assert (trained.lines[0]["events"], list(trained.lines[0]["appraisal"]["left_out"])) == (30, ["odd.csv"])


def test_a_channel_that_is_dead_throughout_the_baseline_costs_no_event(cli):
    trained = cli("train", with_flat(Path("healthy"), range(30), 0), "-o", "m.onnx", "--json")
    assert "a: faulty in most events" in trained.err
    assert (trained.lines[0]["events"], trained.lines[0]["channels"]) == (30, 3)
    (line,) = cli("score", "m.onnx", with_flat(Path("later"), [50], 0, 0.3), "--json").lines
    assert (line["verdict"], line["left_out"]) == ("damage", [])


def test_a_store_of_the_first_release_keeps_the_check_and_the_channels_left_out(cli):
    store = shutil.copytree(ROOT / "tests/samples/format-1/store", "store")
    before = cli("events", store, "--json").lines
    model = edge.train(write_hits(Path("healthy"), range(30)))
    (added,) = edge.import_recordings(with_flat(Path("later"), [50], 0, 0.3), store)
    (scored,) = edge.score(model, store, edge.Reading(events={added.event}))
    verdict = scored.score.verdict
    assert (verdict.verdict, verdict.left_out, verdict.reason) == ("damage", ("a",), "judged without a (flat)")
    assert verdict.check in model.card.checks
    assert cli("events", store, "--json").lines == [*before, scored.line()]
    cli("report", store)
    assert "Failed channels" in Path("report.html").read_text(encoding="utf-8")
    with closing(sqlite3.connect(Path(store, "index.sqlite"))) as index, index:
        index.execute("DROP TABLE verdicts")
    cli("verify", store, "--repair")
    assert cli("events", store, "--json").lines[-1] == scored.line()
