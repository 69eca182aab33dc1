"""The shape of the source and of the tests, where import-linter cannot hold it."""

import ast
import tomllib

import pytest

from support import ROOT

PACKAGES = ("calibration", "daq", "edge", "hil_mocks", "models")
SOURCES = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
WINGS = sorted(path.parent for path in ROOT.glob("edge/*/__init__.py"))
NOT_MIRRORS = ("project", "released", "samples", "support")


def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def test_edge_is_a_dozen_things_at_most():
    assert [path.name for path in ROOT.glob("edge/*.py")] == ["__init__.py"]
    assert 1 + len(WINGS) <= 12


@pytest.mark.parametrize("wing", WINGS, ids=lambda wing: wing.name)
def test_a_wing_states_its_job_in_a_line_and_is_in_the_manual(wing):
    job = ast.get_docstring(parsed(wing / "__init__.py"))
    assert job and "\n" not in job
    assert f"| `{wing.name}` |" in (ROOT / "docs/architecture.md").read_text(encoding="utf-8")


def test_edge_imports_few_parts_of_the_libraries():
    """import-linter holds it to the parts that pyproject.toml names. This keeps that list short."""
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["importlinter"]
    (named,) = (each["ignored_imports"] for each in contracts["contracts"] if "named parts" in each["name"])
    parts = {line.partition(" -> ")[2] for line in named}
    assert len(parts) <= 15 and not any("*" in part for part in parts)


def test_each_file_of_tests_lies_where_its_source_does():
    """`tests/a/b/test_c.py` and `test_c_more.py` test `a/b/c.py`, and `test_b.py` tests all of `a/b`."""
    strays = []
    for path in (ROOT / "tests").rglob("test_*.py"):
        place = path.parent.relative_to(ROOT / "tests")
        if place.parts and place.parts[0] in NOT_MIRRORS:
            continue
        subjects = [module.stem.lstrip("_") for module in (ROOT / place).glob("*.py")]
        subjects += [place.name] if subjects else []
        if not any(f"{path.stem}_".startswith(f"test_{subject}_") for subject in subjects):
            strays.append(str(path))
    assert strays == []


def test_no_statement_assigns_several_values_side_by_side():
    """As in `a, b = f(), g()`. Unpacking one value is another thing."""
    found = [
        f"{path}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(parsed(path))
        if isinstance(node, ast.Assign)
        and isinstance(node.targets[0], ast.Tuple)
        and isinstance(node.value, ast.Tuple)
        and not any(isinstance(each, ast.Starred) for each in (*node.targets[0].elts, *node.value.elts))
    ]
    assert found == []
