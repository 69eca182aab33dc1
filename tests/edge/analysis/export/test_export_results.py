"""FRFs, modes and scores, read back by pyuff, npTDMS, scipy.io and the csv module."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import TdmsFile
from numpy.testing import assert_allclose, assert_array_equal

import edge
from edge.analysis.export.nodes import Nodes
from edge.analysis.export.uff_text import real
from edge.analysis.modal.frfs import Dof
from support.export_stores import (
    DAMPING,
    FREQUENCIES,
    POINTS,
    SHAPES,
    column,
    make_scored,
    read_csv,
    read_mat,
    read_uff,
    stored_frf,
)

WINDOW = {"window": "exponential", "window_end": 0.01}


@pytest.fixture(scope="session")
def scored(tmp_path_factory):
    return make_scored(tmp_path_factory.mktemp("scored"))


@pytest.fixture(scope="module")
def frfs(campaign):
    return edge.frf(campaign, **WINDOW)


@pytest.fixture(scope="module")
def states(campaign):
    found = edge.modes(campaign, **WINDOW)
    assert [len(each.found.modes) for each in found] == [2, 2]
    return found


def test_a_campaign_as_uff_is_geometry_frfs_and_modes(campaign, cli, tmp_path):
    (line,) = cli("export", campaign, "-o", "x.uff", "--json").lines
    assert (line["events"], line["frfs"], line["modes"]) == (0, 6, 4)
    assert line["nodes"] == {"1": ["root"], "2": ["mid"], "3": ["end", "tip"]}
    sets = read_uff(tmp_path / "x.uff")
    (units,), (nodes,) = sets[164], sets[15]
    assert (units["units_code"], units["length"], units["force"]) == (1, 1, 1)
    assert nodes["node_nums"] == [1, 2, 3]
    assert list(zip(nodes["x"], nodes["y"], nodes["z"], strict=True)) == list(POINTS.values())
    ends = [
        tuple(each[key] for key in ("func_type", "rsp_node", "rsp_dir", "ref_node", "ref_dir")) for each in sets[58]
    ]
    assert ends == [(kind, 3, 3, node, 3) for node in (1, 2, 3) for kind in (4, 6)] * 2
    for at, mode in enumerate(sets[55][:2]):
        assert mode["freq"] == pytest.approx(FREQUENCIES[at], rel=1e-3)
        assert mode["modal_damp_vis"] == pytest.approx(DAMPING, rel=0.05)
        assert list(mode["node_nums"]) == [1, 2, 3]
        assert_allclose(mode["r3"], [SHAPES[point][at] for point in POINTS], atol=0.01)
        assert not mode["r1"].any() and not mode["r2"].any()


def test_node_numbers_do_not_depend_on_what_is_chosen(campaign, tmp_path):
    edge.export(campaign, tmp_path / "x.uff", what="events", events=[4])
    force, response = read_uff(tmp_path / "x.uff")[58]
    assert [(each["rsp_node"], each["rsp_dir"]) for each in (force, response)] == [(2, -3), (3, 3)]
    assert (response["ref_node"], response["ref_dir"], response["abscissa_inc"]) == (2, -3, 1 / 2048)


def test_a_numbered_point_keeps_its_number_and_takes_one_sensor():
    points = [Dof("a", (0, 0)), Dof("1", (1, 0)), Dof("101", (2, 0))]
    nodes = Nodes(points, [Dof("acc", (2, 0, 0)), Dof("gauge", (2, 0, 0))])
    asked = [*points, Dof("acc.x", (2, 0, 0), "x"), Dof("gauge", (2, 0, 0)), Dof("a", (5, 0))]
    assert [nodes.of(each).number for each in asked] == [2, 1, 101, 101, 3, 4]


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
def test_a_short_field_keeps_its_width_its_point_and_a_space(value):
    field = real(value)
    assert re.fullmatch(r" {1,3}-?\d+\.\d+(E[+-]\d+)?", field) and len(field) == 13
    assert float(field) == pytest.approx(value, rel=5e-6 if 1e-99 < abs(value) < 1e99 else 5e-5, abs=1e-320)


def test_uff(campaign, frfs, states, tmp_path):
    edge.export(campaign, tmp_path / "x.uff", **WINDOW)
    sets = read_uff(tmp_path / "x.uff")
    for found, coherence, own in zip(sets[58][::2], sets[58][1::2], frfs, strict=True):
        assert_allclose(found["data"], own.values[0], rtol=1e-12)
        assert_allclose(coherence["data"], own.coherence[0], rtol=1e-12)
        assert_array_equal(found["x"], own.frequencies)
        assert found["id4"] == str(own.label)
        assert (found["ordinate_spec_data_type"], found["orddenom_spec_data_type"]) == (11, 13)
        assert (found["ordinate_axis_units_lab"], found["orddenom_axis_units_lab"]) == ("m/s", "N")
        decay = float(re.fullmatch(r"window exponential, added decay (\S+) 1/s", found["id5"])[1])
        assert decay == pytest.approx(own.added_decay, rel=1e-11) == pytest.approx(np.log(100), rel=0.02)
    modes = [(case, mode) for case, state in enumerate(states, 1) for mode in state.found.modes]
    for found, (case, mode) in zip(sets[55], modes, strict=True):
        assert found["load_case"] == case
        assert_allclose([found["freq"], found["modal_damp_vis"]], [mode.frequency, mode.damping], rtol=1e-7)
        assert_allclose(found["r3"], mode.shape, atol=1e-7)


def test_another_form_and_stored_frfs_as_uff(campaign, station, tmp_path):
    edge.export(campaign, tmp_path / "x.uff", what="frfs", label="healthy", form="receptance", band_hz=(10, 20))
    assert {each["ordinate_spec_data_type"] for each in read_uff(tmp_path / "x.uff")[58][::2]} == {8}
    edge.export(station, tmp_path / "x.uff", what="frfs", events=[3])
    assert_allclose([each["data"] for each in read_uff(tmp_path / "x.uff")[58]], stored_frf().data, rtol=1e-12)


def test_transmissibility_as_uff(scored, tmp_path):
    edge.export(scored[0], tmp_path / "x.uff", what="frfs", label="healthy", reference="b")
    found = read_uff(tmp_path / "x.uff")[58][::2]
    assert [(each["func_type"], each["id1"]) for each in found] == [(5, f"{name} / b") for name in "acd"]
    (own,) = edge.frf(scored[0], label="healthy", reference="b")
    assert_allclose([each["data"] for each in found], own.values, rtol=1e-12)


def test_tdms(campaign, frfs, states, tmp_path):
    edge.export(campaign, tmp_path / "x.tdms", what=["frfs", "modes"], **WINDOW)
    file = TdmsFile.read(tmp_path / "x.tdms")
    for own in frfs:
        group, name = file[f"frfs {own.label}"], f"tip / {own.reference.name}"
        assert_array_equal(group[f"{name} real"][:] + 1j * group[f"{name} imag"][:], own.values[0])
        assert_array_equal(group[f"{name} coherence"][:], own.coherence[0])
        assert_array_equal(group["frequency"][:], own.frequencies)
        assert group.properties["added_decay"] == own.added_decay
        told = group[f"{name} real"].properties
        assert (told["unit_string"], told["reference_x_m"]) == ("(m/s)/N", own.reference.position[0])
    for state in states:
        group, modes = file[f"modes {state.label}"], state.found.modes
        assert list(group["frequency"][:]) == [each.frequency for each in modes]
        assert list(group["damping"][:]) == [each.damping for each in modes]
        assert list(group["root.z real"][:] + 1j * group["root.z imag"][:]) == [each.shape[0] for each in modes]
        assert group["root.z real"].properties["x_m"] == -1.0


def test_mat(campaign, frfs, states, tmp_path):
    edge.export(campaign, tmp_path / "x.mat", what="frfs,modes", **WINDOW)
    file = read_mat(tmp_path / "x.mat")
    for found, own in zip(file["frfs"], (frfs[:3], frfs[3:]), strict=True):
        assert_array_equal(found["data"].T, [each.values[0] for each in own])
        assert_array_equal(found["coherence"].T, [each.coherence[0] for each in own])
        assert_array_equal(found["frequency"], own[0].frequencies)
        assert (found["label"], found["added_decay"]) == (own[0].label.name, own[0].added_decay)
        assert (list(found["references"]), set(found["units"])) == (["root.z", "mid.z", "end.z"], {"(m/s)/N"})
    for found, state in zip(file["modes"], states, strict=True):
        assert_array_equal(found["shapes"].T, [each.shape for each in state.found.modes])
        assert list(found["frequency"]) == [each.frequency for each in state.found.modes]
        assert list(found["damping"]) == [each.damping for each in state.found.modes]
        assert_array_equal(found["positions"], list(POINTS.values()))


def test_csv(campaign, frfs, states, tmp_path):
    edge.export(campaign, tmp_path / "x.csv", what="frfs", **WINDOW)
    rows = read_csv(tmp_path / "x.csv")
    for own in frfs:
        some, name = [row for row in rows if row["label"].lstrip("'") == own.label.name], f"tip / {own.reference.name}"
        found = column(some, f"{name} real ((m/s)/N)") + 1j * column(some, f"{name} imag ((m/s)/N)")
        assert_array_equal(found, own.values[0])
        assert_array_equal(column(some, f"{name} coherence"), own.coherence[0])
        assert_array_equal(column(some, "frequency (Hz)"), own.frequencies)
        assert set(column(some, "added_decay (1/s)")) == {own.added_decay}
    edge.export(campaign, tmp_path / "x.csv", what="modes", **WINDOW)
    rows, modes = read_csv(tmp_path / "x.csv"), [mode for each in states for mode in each.found.modes]
    assert [row["label"] for row in rows] == ["healthy"] * 2 + ["'=debond"] * 2
    assert list(column(rows, "frequency (Hz)")) == [each.frequency for each in modes]
    assert list(column(rows, "damping (ratio)")) == [each.damping for each in modes]
    assert list(column(rows, "mid.z real") + 1j * column(rows, "mid.z imag")) == [each.shape[1] for each in modes]
    assert_allclose(column(rows, "shift (ratio)"), [np.nan, np.nan, -0.03, -0.03], atol=1e-3)


@pytest.mark.parametrize("suffix", ["csv", "mat", "tdms", "uff"])
def test_scores(scored, cli, tmp_path, suffix):
    (store, lines), path = scored, tmp_path / f"x.{suffix}"
    cli("export", store, "--what", "scores", "--events", 1, "-o", path)
    assert "for want of a score: 1" in cli("export", store, "--what", "scores", "-o", path).err
    numbers, texts = ("event", "index", "limit", "label_size", "alarm"), ("verdict", "label", "source", "model")
    if suffix == "csv":
        rows = read_csv(path)
        assert rows[-1]["label"] == "'=1+1"
        found = {key: column(rows, key) for key in numbers}
        found |= {key: [row[key].removeprefix("'") for row in rows] for key in texts}
    elif suffix == "mat":
        found = read_mat(path)["scores"]
    elif suffix == "tdms":
        found = {each.name: each[:] for each in TdmsFile.read(path)["scores"].channels()}
    else:
        sets, texts = read_uff(path)[58], ("verdict",)
        found = {each["id1"]: each["data"] for each in sets} | {"event": sets[0]["x"]}
        found["verdict"] = [("healthy", "damage")[int(each)] for each in found["verdict"]]
    for key in numbers:
        assert_allclose(found[key], np.array([line[key] for line in lines], float), rtol=1e-12 * (suffix == "uff"))
    for key in texts:
        assert list(found[key]) == [line[key] for line in lines]
    assert lines[-1]["verdict"] == "damage"
