"""`frf` and `modes` on recordings."""

from pathlib import Path

import numpy as np
import pytest

from measurements.studies import modal
from support import measured
from support.chain import Chain

CHAIN, RATE, G = Chain(damping=0.02), 1024, 9.80665


def write(path, force, rows, header="f (kN),a (g),b (g),c (g),d (g)"):
    path = Path(path)
    path.parent.mkdir(exist_ok=True)
    columns = np.vstack([np.arange(len(force)) / RATE, force / 1000, rows / G])
    np.savetxt(path, columns.T, delimiter=",", header=f"time (s),{header}", comments="")


@pytest.fixture
def hits(cli):
    for number, pair in enumerate(zip(*CHAIN.hits(3, noise=0.001), strict=True)):
        write(f"hits/{number}.csv", *pair)
    return "hits", "--force", "f"


def values(line):
    return np.array(line["real"], float) + 1j * np.array(line["imag"], float)


@pytest.mark.parametrize(
    ("form", "power", "unit"), [("receptance", 0, "m/N"), ("mobility", 1, "(m/s)/N"), ("accelerance", 2, "(m/s^2)/N")]
)
@pytest.mark.parametrize("window", [(), ("--window", "exponential", "--restore")])
def test_each_form_in_si_units(cli, hits, form, power, unit, window):
    line = cli("frf", *hits, "--form", form, "--json", *window).lines[0]
    assert (line["response"], line["reference"], line["form"], line["unit"], line["averages"]) == (
        "a",
        "f",
        form,
        unit,
        3,
    )
    at = np.abs(np.array(line["frequency"])[:, None] - CHAIN.hz).argmin(axis=0)
    s = 2j * np.pi * np.array(line["frequency"])[at]
    np.testing.assert_allclose(values(line)[at], s**power * CHAIN.receptance(s, 0)[0], rtol=0.01)


def test_transmissibility(cli, hits):
    line = cli("frf", "hits", "--channels", "_,a,b,c,d", "--json").lines[2]
    assert (line["response"], line["reference"], line["form"], line["unit"]) == ("d", "a", "transmissibility", "1")
    at = np.abs(np.array(line["frequency"])[:, None] - CHAIN.hz).argmin(axis=0)
    truth = CHAIN.receptance(2j * np.pi * np.array(line["frequency"])[at], 0)
    np.testing.assert_allclose(values(line)[at], truth[3] / truth[0], rtol=0.01)


def test_a_double_hit_is_left_out_and_named(cli, hits):
    force = CHAIN.hits(1)[0][0]
    force = force + 0.3 * np.roll(force, 50)
    write("hits/bounce.csv", force, CHAIN.accelerations(force, RATE, 0))
    result = cli("frf", *hits, "--json")
    assert "bounce.csv: left out: double hit: 30%" in result.err and result.lines[0]["averages"] == 3
    assert cli("frf", *hits, "--json", "--all-hits").lines[0]["averages"] == 4
    assert "no record is free of faults" in cli("frf", "hits/bounce.csv", "--force", "f").err


def test_each_file_as_a_point(cli):
    for at in range(4):
        forces, rows = CHAIN.hits(1, at=at, noise=0.001)
        write(f"points/p{at}.csv", forces[0], rows[0][:1], "f (kN),a (g)")
    lines = cli("modes", "points", "--force", "f", "--roving", "--json", "-o", "modes.html").lines
    for line, shape in zip(lines, CHAIN.shapes.T, strict=True):
        assert list(line["shape"]) == ["p0", "p1", "p2", "p3"]
        assert np.corrcoef(list(line["shape"].values()), shape)[0, 1] ** 2 > 0.999
    assert "Stabilisation diagram" in Path("modes.html").read_text(encoding="utf-8")


def test_states_are_compared(cli):
    for label, first_hz in (("healthy", 20), ("soft", 19.8)):
        forces, rows = Chain(first_hz=first_hz).hits(1)
        write(f"{label}.csv", forces[0], rows[0])
        cli("import", f"{label}.csv", "--force", "f", "--store", "s", "--label", label)
    for method in ("plscf", "ssi"):
        shifts = [line["shift"] for line in cli("modes", "s", "--json", "--method", method).lines]
        assert shifts == [None] * 4 + [pytest.approx(-0.01, abs=1e-4)] * 4


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("frf --form mobility", "no force channel"),
        ("frf --reference e", "no such channel"),
        ("frf --estimator h3", "choose from h1"),
        ("frf --band 9:1", "LOW:HIGH"),
        ("frf --band 900:1000", "holds none of the lines"),
        ("frf --channels _,a,_,_,_", "has no response|needs two channels"),
        ("frf --label x", "no usable event"),
        ("modes --method plscf", "needs a force channel"),
        ("modes --rpm 0", "above 0"),
        ("modes --force f --band 20:21", "a fit needs 24"),
        ("modes -o hits/0.csv", "would be lost"),
    ],
)
def test_wrong_calls(cli, hits, words, said):
    command, *options = words.split()
    error = cli(command, "hits", *options, status=2).err
    assert any(each in error for each in said.split("|"))


def test_the_measured_hit(cli):
    read = ["--variable", "Time_chan_1,Time_chan_2", "--force", "Time_chan_1", "--rate", 1280]
    found = [line["frequency"] for line in cli("modes", measured("hammer/case1.mat"), *read, "--json").lines]
    assert pytest.approx(212.09, rel=0.005) in found and pytest.approx(34.06, rel=0.01) in found and len(found) <= 5


def test_the_measured_frame(cli):
    lines = cli("modes", measured("frame/measurement_1.npy"), "--rate", 256, "--json", "-o", "frame.html").lines
    found = [line["frequency"] for line in lines]
    assert all(pytest.approx(hz, rel=0.02) in found for hz in (1.44, 2.10, 4.02)) and len(found) <= 12


def test_stored_frfs(cli):
    found = [line["frequency"] for line in cli("modes", measured("beam/healthy/P-1.txt"), "--json").lines]
    assert all(pytest.approx(hz, rel=0.01) in found for hz in (138.5, 382, 740, 1149))  # its highest peaks


def test_the_quick_study():
    assert [figure for figure in modal.figures(quick=True) if not figure.met] == []


@pytest.mark.parametrize(("command", "name", "what"), [("frf", "out.uff", "frfs"), ("modes", "out.CSV", "modes")])
def test_a_page_is_not_written_under_the_name_of_a_data_file(cli, hits, command, name, what):
    assert f"export --what {what}" in cli(command, *hits, "-o", name, status=2).err
    assert not Path(name).exists()
