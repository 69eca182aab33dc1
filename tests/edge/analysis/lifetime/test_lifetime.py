"""`bladewatch lifetime`: its input file, its spectra and its report."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import edge
from edge.analysis.lifetime.loader import load_inputs
from edge.core.fatigue_settings import FatigueSettings
from edge.store.fatigue_counts import FatigueCount, save_counts
from support import ROOT

SAMPLES = ROOT / "tests/samples/format-1"
RANGES, CYCLES = np.array([7.5, 22.5, 37.5, 52.5, 67.5]), np.array([2.5e6, 3.1e5, 4.1e4, 5200.5, 680])
ROWS = "".join(f"{stress},{count}\n" for stress, count in zip(RANGES, CYCLES, strict=True))
TABLE = 'type = "table"\ncovers_hours = 4383\nfile = "spectrum.csv"'


@pytest.fixture
def sample(tmp_path):
    """Writes the sample file with some of its text replaced."""
    shutil.copy(SAMPLES / "spectrum.csv", tmp_path)

    def write(*changes):
        text = (SAMPLES / "lifetime.toml").read_text(encoding="utf-8")
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "lifetime.toml").write_text(text, encoding="utf-8")
        return tmp_path / "lifetime.toml"

    return write


def test_the_example_works_as_written(cli):
    assert cli("init", "lifetime", "--json").lines == [{"file": "lifetime.toml", "template": "lifetime"}]
    assert "exists already" in cli("init", "lifetime", status=2).err
    [line] = cli("lifetime", "lifetime.toml", "-o", "report.html", "--json").lines
    assert line["annual_index"] == pytest.approx(3.3, abs=0.1)
    assert [each["runs_per_year"] for each in line["best"]] == [0, 1, 4, 12, 52, 365]
    assert np.all(np.diff([each["value"] for each in line["best"]]) > 0)
    assert line["value"] == pytest.approx(1 - line["best"][3]["cost"] / line["best"][0]["cost"])
    page = Path("report.html").read_text(encoding="utf-8").replace("&#39;", "'")
    assert all(said in page for said in [line["finding"], *line["assumptions"], *line["inputs"].values()])
    assert "simulated, not measured" in page


def test_the_sample_of_format_1_gives_its_closed_form():
    stress, concentration, limit = (math.log1p(each**2) for each in (0.132, 0.2 / 1.1, 0.3))
    damage = 20 * 2 * np.sum(CYCLES * (1.1 * RANGES) ** 3) / 10**12.564
    margin = -math.log(damage) - limit / 2 + 1.5 * (stress + concentration)
    exact = margin / math.sqrt(limit + (0.2 * math.log(10)) ** 2 + 9 * (stress + concentration))
    line = edge.lifetime(SAMPLES / "lifetime.toml").line()
    assert line["cumulative_index"] == pytest.approx(exact, abs=0.005)
    assert line["paris"]["ln_c"] == -26.3
    assert "covers 4383 hours" in line["warnings"][0]


def test_a_standing_structure_and_a_name_that_stays_text(cli, sample):
    sample(("thinnest_mm = 24\nthickest_mm = 36\n", ""), ('"sample"', '"<i>T7</i>"'), ("= 500", "= 50000"))
    said = cli("lifetime", "lifetime.toml", "-o", "report.html").out.splitlines()
    assert "raises the expected cost" in said[0] and "in place of" not in said[0]
    assert "<i>T7" not in Path("report.html").read_text(encoding="utf-8")


def test_every_mistake_at_once_and_nothing_written(cli, sample):
    sample(
        ("life_years", "life"),
        ("nominal_mm = 30", "nominal_mm = 3"),
        ("spectrum.csv", "absent.csv"),
        ("sd = 0.132", "std = 0.132"),
        ("mean = 1.1, sd = 0.2", "mean = 1.1, sd = 20"),
        ("slope = 3", "slope = true"),
        ("y = [1.0, ", "y = ["),
        ("[0.5, 2.0]", "[2.0, 0.5]"),
        ("[0.1, 0.9]", "[10, 90]"),
        ("[cost]", "[costs]"),
    )
    said = cli("lifetime", "lifetime.toml", "-o", "report.html", status=2).err
    for part in (
        "10 mistakes",
        "life: unknown key; did you mean life_years?",
        "wall: nominal_mm must lie between",
        "absent.csv: there is no such file",
        "load.stress.std: unknown key; did you mean sd?",
        "load.concentration: sd is at most twice",
        "sn.slope: must be a valid number",
        "crack: y needs one value",
        "monitor.crack_length_m: must ascend",
        "monitor.indication: must be less than or equal to 1",
        "costs: unknown key; did you mean cost?",
    ):
        assert part in said
    assert not Path("report.html").exists()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format = 1", "format = 2", "upgrade bladewatch"),
        ("step_mm = 6", "step_mm = 0.1", "raise step_mm"),
        ("[0.5, 2.0]", "[500, 2000]", "monitor.crack_length_m"),
        ("[0.5, 2.0]", "[5, 20]", "beyond the critical crack"),
        ("mean = -26.3", "mean = -12", "the means give m = -1.15"),
        ("slope = 3", "slope = 3\nlower_slope = 5", "both lower_slope and lower_log10_k"),
        ('file = "spectrum.csv"', "range_mpa = [1, 2]\ncycles = [0, 0]", "has no cycles"),
        ('file = "spectrum.csv"', "range_mpa = [1, 2]\ncycles = [5]", "but cycles has 1"),
        ("interest_percent = 5", "interest_percent = nan", "cost.interest_percent"),
    ],
)
def test_refusals(sample, old, new, said):
    with pytest.raises(edge.InputError, match=said):
        load_inputs(sample((old, new)))


def test_a_station_file_is_not_taken_for_one_nor_the_input_overwritten(cli, sample):
    assert "init lifetime" in cli("lifetime", SAMPLES / "station.toml", status=2).err
    assert "would be lost" in cli("lifetime", sample(), "-o", "lifetime.toml", status=2).err


@pytest.mark.parametrize(
    "content",
    [
        ROWS.encode(),
        f"Tower 7\n\nStress range (MPa),count\n{ROWS}\n".replace("\n", "\r\n").encode("utf-16"),
        f"Range,Count\nN/mm²,-\n{ROWS}".replace(",", ";").replace(".", ",").encode("cp1252"),
        "".join(["cycles\tclass\trange\n", *(f"{n}\t3\t{s}\n" for s, n in zip(RANGES, CYCLES, strict=True))]).encode(),
    ],
    ids=["bare", "windows", "european", "reordered"],
)
def test_a_spectrum_as_people_save_it(sample, tmp_path, content):
    (tmp_path / "spectrum.csv").write_bytes(content)
    spectrum = load_inputs(sample()).loading.spectrum
    np.testing.assert_allclose([spectrum.ranges, spectrum.cycles], [RANGES, 2 * CYCLES])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (f"amplitude,cycles\n{ROWS}", "cannot tell"),
        (f"range (ksi),cycles\n{ROWS}", "not in MPa"),
        (f"range_kpa,cycles\n{ROWS}", "not in MPa"),
        (f"range,cumulative cycles\n{ROWS}", "cumulative"),
        (f"{ROWS}82.5,-1\n", "line 6: needs a number of cycles"),
        (f"{ROWS}82.5\n", "line 6: needs a number of cycles"),
        (f"{ROWS}>80,7\n", "line 6: '>80' is not a number"),
        (f"2.5,many\n{ROWS}", "line 1 is neither"),
        (f"range,cycles\n,100\n{ROWS}", "line 2 is neither"),
        (f"{ROWS}82.5,1,200\n", "line 6 has 3 cells"),
        ("", "no table"),
    ],
)
def test_a_doubtful_spectrum_is_refused(sample, tmp_path, content, said):
    (tmp_path / "spectrum.csv").write_text(content)
    with pytest.raises(edge.InputError, match=said):
        load_inputs(sample())


@pytest.mark.parametrize(("scale", "said"), [(0.001, "too rare"), (1000, "more likely to fail")])
def test_extreme_spectra_end_in_a_warning(cli, sample, scale, said):
    weibull = f'type = "weibull"\nshape = 1\nscale_mpa = {scale}\ncycles_per_year = 1e7'
    sample((TABLE, weibull), ("fit_to_sn = false", "fit_to_sn = true"), ("life_years = 20", "life_years = 2"))
    result = cli("lifetime", "lifetime.toml", "-o", "report.html", "--json")
    assert said in result.err and all(each["cost"] > 0 for each in result.lines[0]["designs"])


def test_a_stores_counts_give_what_the_same_cycles_give_as_a_table(cli, sample, tmp_path):
    edge.Store(tmp_path / "store", create=True).close()
    counted = 'type = "store"\nstore = "store"'
    assert "has no fatigue counts" in cli("lifetime", sample((TABLE, counted)), status=2).err
    settings = FatigueSettings(
        channels=["base", "top"], modulus_gpa=200, sn_log_k=[12], sn_slopes=[3], stress_concentration=1.5
    )
    tallies = {name: FatigueCount(name, settings) for name in ("top", "base")}
    for tally, microstrain in zip(tallies.values(), (30.0, 100.0), strict=True):
        tally.add(np.resize([0, microstrain], 401), 3600)
    save_counts(tmp_path / "store", tallies)
    assert "choose from top, base" in cli("lifetime", "lifetime.toml", status=2).err
    assert "did you mean base?" in cli("lifetime", sample((TABLE, f'{counted}\nchannel = "bse"')), status=2).err

    found = edge.lifetime(sample((TABLE, f'{counted}\nchannel = "base"')), tmp_path / "report.html").line()
    same = edge.lifetime(sample((TABLE, 'type = "table"\ncovers_hours = 1\nrange_mpa = [20]\ncycles = [200]')))
    assert found["annual_index"] == pytest.approx(same.annual_index, abs=0.03)
    assert "stress_concentration is 1.5" in found["warnings"][1]
