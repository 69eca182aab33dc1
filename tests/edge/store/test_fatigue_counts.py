import shutil

import numpy as np
import pytest
import rainflow
from scipy import signal

from edge.core.fatigue_settings import FatigueSettings
from edge.store.fatigue_counts import FatigueCount, load_counts, save_counts
from support import ROOT

SETTINGS = FatigueSettings(channels=("a",), modulus_gpa=200, sn_log_k=(12.564, 16.106), sn_slopes=(3, 5))


def test_a_long_record_through_the_store(tmp_path):
    rng = np.random.default_rng(0)
    strain, tallies = 30 * signal.lfilter([1], [1, -0.98], rng.normal(size=100_000)), {"a": FatigueCount("a", SETTINGS)}
    for block in np.split(strain, np.sort(rng.integers(0, len(strain), 20))):
        tallies["a"].add(block, len(block) / 50)
        save_counts(tmp_path, tallies)
        tallies = load_counts(tmp_path)
    ranges, counts = np.transpose(rainflow.count_cycles(strain * 0.2))
    line = tallies["a"].line()
    assert (line["cycles"], line["hours"]) == (counts.sum(), pytest.approx(2000 / 3600))
    assert line["del_mpa"] == pytest.approx((counts @ ranges**4 / 2000) ** 0.25, rel=2e-3)
    assert line["miner"] == pytest.approx(
        counts @ np.where(ranges > 59, ranges**3 / 10**12.564, ranges**5 / 10**16.106), rel=5e-3
    )


def test_a_sine_of_one_hertz_is_its_own_equivalent_load_and_a_gap_is_not_counted():
    strain, tally = 250 * np.cos(2 * np.pi * np.arange(100_001) / 100), FatigueCount("a", SETTINGS)
    strain[50_000:60_000] = np.nan
    tally.add(strain, 1000)
    line = tally.line()
    assert (line["cycles"], line["lost_hours"]) == (900, pytest.approx(100 / 3600, rel=1e-3))
    assert (line["del_mpa"], line["miner"]) == pytest.approx((100, 900 * 100**3 / 10**12.564), rel=0.02)


def test_counts_of_format_1_open(cli):
    shutil.copytree(ROOT / "tests/samples/format-1/store", "store")
    assert cli("fatigue", "store", "--json").lines[0]["cycles"] == 4
