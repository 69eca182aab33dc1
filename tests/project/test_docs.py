"""The examples in the docs run as written."""

import re
from importlib import import_module
from types import ModuleType

import numpy as np
import pytest

import models
from support import ROOT
from support.hits import RATE, hit

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def example(page, containing):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec(next(block for block in blocks if containing in block), names)
    return names


def test_the_example_driver():
    made = example("architecture.md", "ToneDriver")
    with made["ToneDriver"]("d", made["ToneSettings"](), {"s": made["Tone"](frequency_hz=250)}) as driver:
        assert driver.open() == 1000
        np.testing.assert_allclose(driver.read().data[0, :4], [0, 1, 0, -1], atol=1e-12)


def test_the_example_method(monkeypatch):
    for module in ("training.fitting", "methods"):
        monkeypatch.setattr(f"models.{module}.find_method", lambda _: example("architecture.md", "Energy")["Energy"])
    layout = models.Layout(tuple(map(models.Input, "abcd")), 256, RATE)
    model = models.fit([hit(seed) for seed in range(30)], layout, method="energy")
    assert (model.score(hit(99)).verdict, model.score(hit(99, 1.0)).sensors[0]) == ("healthy", "c")


def test_reading_a_store_without_bladewatch(monkeypatch):
    monkeypatch.chdir(ROOT / "tests/samples/format-1")
    made = example("store.md", "h5py")
    assert (made["names"], made["samples"].shape) == (list("abcd"), (4, 64))


@pytest.mark.parametrize("name", ["calibration", "daq", "edge", "hil_mocks", "models"])
def test_the_page_of_public_names_has_them_all_and_no_others(name):
    table = (
        (ROOT / "docs/python.md").read_text(encoding="utf-8").partition(f"| `{name}` | Is |\n")[2].partition("\n\n")[0]
    )
    listed = re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.splitlines()))
    package = import_module(name)
    assert sorted(listed) == sorted(package.__all__)
    assert not any(isinstance(getattr(package, each), ModuleType) for each in listed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_are_there(page):
    folders = "calibration|daq|edge|hil_mocks|measurements|models|tests"
    named = re.findall(rf"(?:`|pytest (?:-s )?)((?:{folders})/[\w/]*(?:\.py)?)[` ]", page.read_text(encoding="utf-8"))
    assert [name for name in named if not ((ROOT / name).exists() or (ROOT / "tests" / name).exists())] == []


def test_the_modal_example():
    made = example("modal.md", "fit_modes")
    assert [each.frequency for each in made["modes"] + made["same"]] == [pytest.approx(50, rel=1e-3)] * 2


def test_the_simulator_example():
    assert example("simulator.md", "set_debond")["samples"].shape == (3, 2048)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w/.-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / (name or page.name)).read_text("utf-8", "replace"), re.MULTILINE
        )
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
