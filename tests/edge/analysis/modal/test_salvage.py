"""`frf` and `modes` on recordings with dead channels, gaps, an unnamed force or many hits."""

import re

import numpy as np
import pytest
from scipy import signal

from support.chain import Chain

CHAIN, RATE = Chain(damping=0.02), 1024


def write(path, rows, header="f (N),a,b,c,d"):
    columns = np.vstack([np.arange(rows.shape[1]) / RATE, rows])
    np.savetxt(path, columns.T, delimiter=",", header=f"time (s),{header}", comments="")


def hits():
    return [np.vstack(pair) for pair in zip(*CHAIN.hits(4, noise=0.001), strict=True)]


def frequencies(result):
    return [line["frequency"] for line in result.lines]


@pytest.mark.parametrize(("value", "said"), [(np.nan, "without b"), (0.5, "b is flat")])
def test_a_dead_channel_is_named_and_the_others_serve(cli, value, said):
    rows = hits()[0]
    rows[2] = value
    write("hit.csv", rows)
    result = cli("modes", "hit.csv", "--force", "f", "--json")
    assert frequencies(result) == pytest.approx(CHAIN.hz, rel=0.002)
    assert said in result.err


def test_a_whole_record_is_preferred_to_one_with_a_dead_channel(cli):
    whole, holed, *_ = hits()
    holed[2] = np.nan
    write("1.csv", holed)
    write("2.csv", whole)
    lines = cli("frf", "1.csv", "2.csv", "--force", "f", "--json").lines
    assert [(line["response"], line["averages"]) for line in lines] == [(name, 1) for name in "abcd"]


def test_ambient_data_is_used_between_its_gaps(cli):
    pole = np.exp(2 * np.pi * 50 * (-0.02 + 1j) / RATE)
    row = signal.lfilter([1], np.poly([pole, pole.conjugate()]).real, np.random.default_rng(0).normal(size=40_000))
    row[[10, 15_000, 15_001]] = np.nan
    write("wind.csv", row[None], "a")
    result = cli("modes", "wind.csv", "--json")
    assert frequencies(result) == pytest.approx([50], rel=0.01)
    assert "in 2 parts" in result.err


def test_a_recording_of_many_hits_names_the_options_that_cut_it_up(cli):
    parts = hits()
    write("long.csv", np.hstack([parts[0][:, -RATE // 2 :], *parts]))
    refused = cli("modes", "long.csv", "--force", "f", status=2)
    options = re.search(r"holds 4 hits; cut them out with (.*)", refused.err)[1].split()
    assert frequencies(cli("modes", "long.csv", "--force", "f", "--json", *options)) == pytest.approx(
        CHAIN.hz, rel=0.002
    )


def test_a_force_that_is_not_named_is_pointed_out(cli):
    write("hit.csv", hits()[0])
    assert "f is taken as a response" in cli("frf", "hit.csv").err
    assert "taken as a response" not in cli("frf", "hit.csv", "--force", "f").err
