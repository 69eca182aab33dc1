"""Choosing events, wrong calls, and the files that must not be lost."""

import errno
import os
import shutil
import subprocess
import sys

import pytest
from nptdms import TdmsFile

from edge.analysis.export import mat_file
from support.export_stores import read_csv, read_mat, read_uff
from support.hits import hit, write_hit

SUFFIXES = ["uff", "csv", "mat", "tdms"]


@pytest.mark.parametrize(
    ("options", "events"),
    [
        (["--events", "1-4,9"], [1, 3, 4, 9]),
        (["--events", "1-3", "--all-hits"], [1, 2, 3]),
        (["--events", "7-999999999999", "--label", "healthy", "--kind", "impact"], [7, 9]),
    ],
)
def test_a_choice_of_events(campaign, cli, tmp_path, options, events):
    cli("export", campaign, "-o", "x.mat", *options)
    assert [each["event"] for each in read_mat(tmp_path / "x.mat")["events"]] == events


def test_a_choice_of_events_holds_for_frfs(campaign, cli, tmp_path):
    cli("export", campaign, "-o", "x.uff", "--what", "frfs", "--events", "4")
    assert [(each["ref_node"], each["id2"]) for each in read_uff(tmp_path / "x.uff")[58]] == [
        (2, "mobility, H1, 1 average")
    ] * 2


def test_recordings_take_the_reading_options_and_a_bad_one_loses_no_others(cli, tmp_path):
    write_hit(tmp_path / "in" / "a.csv", hit(0))
    (tmp_path / "in" / "b.csv").write_text("no numbers here\n")
    options = ["--channels", "p,_,_,q", "--length", 0.128, "--format", "CSV"]
    assert "b.csv" in cli("export", "in", "-o", "table.dat", *options, status=2).err
    rows = read_csv(tmp_path / "table.dat")
    assert [row["event"] for row in rows] == ["1"] * 128 + ["2"] * 128
    assert [float(row["q (g)"]) for row in rows] == list(hit(0)[3])


def test_two_stores_may_have_the_same_ids(campaign, cli, tmp_path):
    cli("export", campaign, shutil.copytree(campaign, tmp_path / "twin"), "-o", "x.tdms", "--events", 1)
    assert [each.name for each in TdmsFile.read(tmp_path / "x.tdms").groups()] == ["event 1", "event 1 #2"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("-o x.xlsx", "give --format"),
        ("-o x.dat --format xlsx", "choose from uff, csv, mat, tdms"),
        ("-o x.csv --format uff", "end its name in .uff"),
        ("-o x.uff --what shapes", "--what shapes: choose from"),
        ("-o x.csv --what frfs,modes", "write .uff, .mat or .tdms"),
        ("-o x.csv", "both time records and FRFs"),
        ("-o x.uff --what frfs --raw", "--raw needs --what events"),
        ("-o x.uff --band 1:2", "--band needs --what frfs or modes"),
        ("-o x.uff --events 3-1", "such as 1-36,40"),
        ("-o x.tdms --events 9", "no event matches --events"),
        ("-o x.mat --what scores", "bladewatch score"),
        ("-o missing/x.uff", "there is no folder"),
        (f"-o {'x' * 300}.uff", "give another name"),
    ],
)
def test_a_wrong_call_says_what_to_do_and_writes_nothing(station, cli, tmp_path, words, said):
    assert said in cli("export", station, *words.split(), status=2).err
    assert not list(tmp_path.iterdir())


def test_too_much_for_a_mat_file(campaign, cli, monkeypatch):
    monkeypatch.setattr(mat_file, "MAX_BYTES", 100_000)
    assert "write .tdms" in cli("export", campaign, "-o", "x.mat", status=2).err


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_only_an_earlier_export_is_replaced(station, cli, tmp_path, suffix):
    recording = write_hit(tmp_path / f"hit.{suffix}", hit(0))
    before = recording.read_bytes()
    assert "would be lost" in cli("export", station, "-o", recording, status=2).err
    assert recording.read_bytes() == before
    sizes = []
    for events in ("1", "3"):
        cli("export", station, "-o", f"x.{suffix}", "--events", events)
        sizes.append((tmp_path / f"x.{suffix}").stat().st_size)
    assert sizes[0] > sizes[1]
    assert "is also the input" in cli("export", f"x.{suffix}", "-o", f"x.{suffix}", status=2).err


def test_nothing_is_written_into_an_input_or_a_store(station, cli, tmp_path):
    write_hit(tmp_path / "in" / "a.csv", hit(0))
    assert "within the input" in cli("export", "in", "-o", "in/x.uff", status=2).err
    assert "within the input" in cli("export", station, "-o", station / "x.uff", status=2).err
    assert "within the store" in cli("export", "in", "-o", station / "x.uff", status=2).err


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_full_disk_leaves_the_old_file(station, cli, tmp_path, monkeypatch, suffix):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    cli("export", station, "-o", f"x.{suffix}", "--events", 1)
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in cli("export", station, "-o", f"x.{suffix}", "--events", 2, status=1).err
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_the_old_index_of_a_tdms_file_goes(station, cli, tmp_path):
    (tmp_path / "x.tdms_index").write_bytes(b"TDSh" + bytes(24))
    cli("export", station, "-o", "x.tdms")
    assert len(TdmsFile.read(tmp_path / "x.tdms").groups()) == 7


def test_the_command_is_listed_without_numpy():
    code = "import sys, edge.cli.export; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False, timeout=60).returncode == 0
