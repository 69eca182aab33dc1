"""Events, read back by pyuff, npTDMS, scipy.io and the csv module."""

import tracemalloc

import numpy as np
import pytest
from nptdms import TdmsFile
from numpy.testing import assert_allclose, assert_array_equal

import edge
from daq import Channel, Event, Segment
from edge.core.capture import Capture
from support.export_stores import (
    LABEL,
    LONG,
    SOURCE,
    column,
    read_csv,
    read_mat,
    read_uff,
    station_segments,
    stored_frf,
)

SEGMENTS = [(event, segment) for event in (1, 2) for segment in station_segments(event)]


def test_uff(station, tmp_path):
    edge.export(station, tmp_path / "x.uff", raw=True)
    sets = read_uff(tmp_path / "x.uff")
    wanted = [(event, part, row) for event, part in [*SEGMENTS, (3, stored_frf())] for row in part.data]
    for found, (event, segment, row) in zip(sets[58], wanted, strict=True):
        assert_allclose(found["data"], row, rtol=1e-12)
        assert_allclose(found["x"], segment.axis, rtol=0, atol=1e-9)
        assert (found["ver_num"], found["func_type"]) == (event, 4 if event == 3 else 1)
    first = sets[58][:6]
    assert [each["id1"] for each in first[:3]] == ["=hammer", "叶尖.x", "'-1"]
    assert [each["ordinate_axis_units_lab"] for each in first] == ["N", "g", "V", "ue", "degC", "V"]
    assert [each["ordinate_spec_data_type"] for each in first] == [13, 1, 1, 1, 1, 1]
    assert [each["rsp_dir"] for each in first] == [3, 1, 0, 0, 0, 0]
    assert (first[0]["id3"], first[0]["id4"]) == ("09-Mar-24 14:05:07", str(LABEL))
    assert first[3]["id1"] != first[4]["id1"] and first[3]["id1"].startswith(LONG[:70])
    units = [(each["ordinate_axis_units_lab"], each["orddenom_axis_units_lab"]) for each in sets[58][-2:]]
    assert units == [("g", "N"), ("m/s^2", "N")]
    (nodes,) = sets[15]
    assert nodes["x"][nodes["node_nums"].index(first[1]["rsp_node"])] == -1.0
    assert set(nodes["node_nums"]) == {each["rsp_node"] for each in sets[58]}


def test_uff_keeps_to_its_columns_and_has_no_stray_delimiter(station, campaign, tmp_path):
    for store in (station, campaign):
        edge.export(store, tmp_path / "x.uff")
        content = (tmp_path / "x.uff").read_bytes()
        assert max(map(len, content.splitlines())) <= 80
        datasets = sum(map(len, read_uff(tmp_path / "x.uff").values()))
        assert content.count(b"    -1") == [line.strip() for line in content.splitlines()].count(b"-1") == 2 * datasets


def test_tdms(station, tmp_path):
    edge.export(station, tmp_path / "x.tdms", raw=True)
    *groups, table = TdmsFile.read(tmp_path / "x.tdms").groups()
    for group, (event, segment) in zip(groups, SEGMENTS, strict=True):
        assert (group.name, group.properties["event"]) == (f"event {event} {segment.device}", event)
        for channel, row in zip(segment.channels, segment.data, strict=True):
            found = group[channel.name]
            assert_array_equal(found[:], row)
            assert found.properties["unit_string"] == channel.unit
            assert_allclose(group["time"][:] if "time" in group else found.time_track(), segment.axis, atol=1e-15)
    assert (groups[0].properties["label"], groups[0].properties["source"]) == (LABEL.name, SOURCE)
    assert groups[0]["叶尖.x"].properties["x_m"] == -1.0
    late = groups[0]["-1"].properties["wf_start_time"] - np.datetime64("2024-03-09T14:05:07.25")
    assert abs(late) <= np.timedelta64(1, "us")
    assert_array_equal(table["H2 real"][:] + 1j * table["H2 imag"][:], stored_frf().data[1])
    assert_array_equal(table["frequency"][:], stored_frf().axis)


def test_mat(station, tmp_path):
    edge.export(station, tmp_path / "x.mat", raw=True)
    events = read_mat(tmp_path / "x.mat")["events"]
    for found, (event, segment) in zip(events, [*SEGMENTS, (3, stored_frf())], strict=True):
        assert (found["event"], found["device"]) == (event, segment.device)
        assert_array_equal(found["data"], segment.data.T.squeeze())
        assert_array_equal(found["frequency" if event == 3 else "time"], segment.axis)
        assert list(np.atleast_1d(found["names"])) == segment.names
        assert list(np.atleast_1d(found["units"])) == [each.unit for each in segment.channels]
    assert (events[0]["label"], events[0]["source"], events[0]["rate"]) == (LABEL.name, SOURCE, 10240)
    assert list(events[0]["positions"][1]) == [-1, 0, 0]


def test_csv(station, tmp_path):
    edge.export(station, tmp_path / "x.csv", raw=True, events=[1, 2])
    rows = read_csv(tmp_path / "x.csv")
    assert len(rows) == sum(len(segment.axis) for _, segment in SEGMENTS)
    for event, segment in SEGMENTS:
        own = [row for row in rows if (row["event"], row["device"]) == (str(event), segment.device)]
        assert_array_equal(column(own, "time (s)"), segment.axis)
        for channel, row in zip(segment.channels, segment.data, strict=True):
            assert_array_equal(column(own, "'" * (channel.name[0] in "=-") + f"{channel.name} ({channel.unit})"), row)
    assert (rows[7]["叶尖.x (g)"], rows[7]["patch (V)"]) == ("NaN", "")
    assert (tmp_path / "x.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_csv_of_a_stored_frf(station, tmp_path):
    edge.export(station, tmp_path / "x.csv", events=[3])
    rows = read_csv(tmp_path / "x.csv")
    assert_array_equal(column(rows, "H1 real (g/N)") + 1j * column(rows, "H1 imag (g/N)"), stored_frf().data[0])
    assert_array_equal(column(rows, "frequency (Hz)"), stored_frf().axis)
    assert rows[0]["label"] == "'-1"
    assert (tmp_path / "x.csv").read_bytes().startswith(b"frequency")


def test_no_text_is_a_formula_and_negative_numbers_are_numbers(station, tmp_path):
    edge.export(station, tmp_path / "x.csv", events=[1, 2])
    rows = read_csv(tmp_path / "x.csv")
    assert (rows[0]["label"], rows[0]["source"], rows[-1]["source"]) == (f"'{LABEL.name}", f"'{SOURCE}", "'+rig")
    risky = [cell for row in rows for cell in (*row, *row.values()) if cell.startswith(("=", "+", "-", "@"))]
    assert len(risky) > 100 and all(float(cell) < 0 for cell in risky)
    assert [each.name for each in tmp_path.iterdir()] == ["x.csv"]


def test_a_semicolon_does_not_open_a_formula(tmp_path):
    with edge.Store(tmp_path / "store", create=True) as store:
        store.add(Capture(Event("rig", station_segments(0)[1:2])), edge.Label("a; =1+1"))
    edge.export(tmp_path / "store", tmp_path / "x.csv")
    assert read_csv(tmp_path / "x.csv")[0]["label"] == "a;' =1+1"


def test_values_are_calibrated_and_even_by_default(station, tmp_path):
    edge.export(station, tmp_path / "x.tdms", events=[1])
    found, raw = TdmsFile.read(tmp_path / "x.tdms")["event 1 meter"]["patch"], station_segments(1)[2]
    assert found.properties["unit_string"] == "mm"
    assert_allclose(found[:], np.interp(np.arange(5) / 10, raw.times, 2 * raw.data[0] + 1))


@pytest.mark.parametrize(("suffix", "samples"), [("tdms", 20_000), ("uff", 2000), ("csv", 1000)])
def test_memory_does_not_grow_with_the_store(tmp_path, suffix, samples):
    rng, peaks = np.random.default_rng(0), []
    with edge.Store(tmp_path / "store", create=True) as store:
        for _ in range(40):
            store.add(Capture(Event("rig", (Segment("card", (Channel("a"),), rng.normal(0, 1, (1, samples)), 1e3),))))
    for last in (1, 8, 40):
        tracemalloc.start()
        edge.export(tmp_path / "store", tmp_path / f"x.{suffix}", events=range(last + 1))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 32 * samples * 8 / 2
