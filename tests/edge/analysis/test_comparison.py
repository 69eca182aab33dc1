import re
from pathlib import Path

import numpy as np
import pytest

import edge
from hil_mocks.structures.wind_blade import BladeState, record
from measurements.studies.diffusion import noisy
from support.strain_records import NAMES, plots, write


def on_a_rig(loss=0.0, wind=1, noise=0):
    """100 samples at 0.4 Hz, which keeps the maps small."""
    strain = record(BladeState(pitching=False, loss=loss), np.random.default_rng(wind))
    return noisy(strain, 0.01, np.random.default_rng(noise)).reshape(9, 100, -1).mean(axis=2)


@pytest.fixture
def rig(cli):
    for name, window in {"before": on_a_rig(), "again": on_a_rig(noise=1), "after": on_a_rig(0.14, noise=2)}.items():
        write(f"{name}.csv", window, 0.4)


def test_compare_names_the_gauge_and_draws_the_embedding(cli, rig):
    (damaged,) = cli("compare", "before.csv", "after.csv", "-o", "c.html", "--json").lines
    healthy = edge.compare("before.csv", "again.csv")
    assert (damaged["location"], len(damaged["warnings"])) == ("g2", 1)
    assert damaged["distances"]["g2"] > 5 * max(healthy.distances.values())
    assert damaged["fused"] > healthy.fused
    bars, *others = plots("c.html")
    assert bars["data"][0]["y"] == pytest.approx(list(damaged["distances"].values()), rel=1e-3)
    assert [[len(trace["y"]) for trace in each["data"]] for each in others] == [[91, 91]] * 6
    before, after = (np.array(trace["y"]) for trace in others[3]["data"])
    assert np.mean(np.abs(before - after) / before) == pytest.approx(damaged["distances"]["g2"], rel=1e-3)
    assert re.search(r"g2 .* largest", cli("compare", "before.csv", "after.csv").out)


def test_compare_a_record_with_itself(cli, rig):
    (line,) = cli("compare", "before.csv", "before.csv", "-o", "c.html", "--json").lines
    assert (line["location"], line["fused"], set(line["distances"].values())) == (None, 0, {0})
    assert "The records are the same" in Path("c.html").read_text(encoding="utf-8")


def test_compare_events_of_a_store(cli, rig):
    cli("import", "before.csv", "again.csv", "after.csv", "--store", "s")
    (line,) = cli("compare", "s", "s", "--events", "1,3", "--skip", "g4", "--json").lines
    assert line["distances"] == pytest.approx(edge.compare("before.csv", "after.csv", skip=["g4"]).distances)
    assert list(line["distances"]) == ["g1", "g2", "g3"]
    assert "--events 1,2" in cli("compare", "s", "s", status=2).err
    assert "has no event 7" in cli("compare", "s", "s", "--events", "1,7", status=2).err


@pytest.mark.parametrize(
    ("window", "said"),
    [
        (lambda: on_a_rig(wind=2), "load histories differ"),
        (lambda: 1.05 * on_a_rig(noise=1), "1.05 times"),
        (lambda: on_a_rig(noise=1)[:, :90], "cut to the shorter"),
    ],
)
def test_compare_warns_of_another_load(cli, rig, window, said):
    write("other.csv", window(), 0.4)
    assert said in cli("compare", "before.csv", "other.csv").err


@pytest.mark.parametrize(
    ("make", "words", "said"),
    [
        (lambda: None, (), "other.csv"),
        (lambda: write("other.csv", on_a_rig(), 0.8), (), "differs from before.csv"),
        (lambda: write("other.csv", on_a_rig(), 0.4, NAMES[:3]), (), "g4"),
        (lambda: write("other.csv", on_a_rig()[:, :20], 0.4), (), "30 or more"),
        (lambda: write("other.csv", on_a_rig() * (np.arange(9) != 2)[:, None], 0.4), (), "g3"),
        (lambda: write("other.csv", on_a_rig(), 0.4), ("--events", "1"), "such as 1,2"),
        (lambda: write("other.csv", on_a_rig(), 0.4), ("--skip", "g7"), "--skip g7"),
    ],
)
def test_compare_refuses(cli, rig, make, words, said):
    make()
    assert said in cli("compare", "before.csv", "other.csv", "-o", "c.html", *words, status=2).err
    assert not Path("c.html").exists()


def test_compare_keeps_a_recording_named_as_the_page(cli, rig):
    content = Path("again.csv").read_bytes()
    cli("compare", "before.csv", "after.csv", "-o", "again.csv", status=2)
    assert Path("again.csv").read_bytes() == content


def test_compare_shows_markup_as_text(cli):
    for name, loss in (("a.csv", 0), ("b.csv", 0.14)):
        write(name, on_a_rig(loss), 0.4, ("g1", "<blink>g2</script>", "g3"))
    assert edge.compare("a.csv", "b.csv", "c.html").location == "<blink>g2</script>"
    assert "<blink>" not in Path("c.html").read_text(encoding="utf-8")
    assert "&lt;blink&gt;" in plots("c.html")[0]["data"][0]["x"][1]
