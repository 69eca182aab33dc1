"""A user's own `models`, `calibration` or `daq`."""

import os
import subprocess
import sys

import pytest


def python(folder, *words, **environment):
    command = [sys.executable, *words]
    return subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


@pytest.mark.parametrize("theirs", ["models.py", "models/__init__.py", "calibration/__init__.py", "daq.py"])
@pytest.mark.parametrize("first", [False, True], ids=["not loaded", "loaded first"])
def test_import_edge_names_the_clash_and_the_way_out(tmp_path, theirs, first):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text("")
    place = theirs.removesuffix("/__init__.py")
    name = place.removesuffix(".py")
    last_line = python(tmp_path, "-c", f"import {name if first else 'sys'}, edge").stderr.splitlines()[-1]
    assert f"{tmp_path / place} hides bladewatch's own package `{name}`" in last_line
    assert "Rename yours" in last_line and "bladewatch_rig" in last_line


def test_the_error_is_an_import_error_and_the_users_module_is_not_run(tmp_path):
    (tmp_path / "models.py").write_text("raise SystemExit(9)")
    code = "try: import edge\nexcept ImportError as error: print(error.name)"
    assert python(tmp_path, "-c", code).stdout == "models\n"


def test_a_folder_of_model_files_is_no_clash(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/blade.onnx").touch()
    (tmp_path / "hil_mocks.py").touch()  # Scoring does without ours.
    assert python(tmp_path, "-c", "import edge; edge.score").returncode == 0


def test_python_p_is_a_way_out(tmp_path):
    (tmp_path / "models.py").write_text("raise SystemExit(9)")
    (tmp_path / "script.py").write_text("import edge; edge.score")
    assert "hides" in python(tmp_path, "script.py").stderr
    assert python(tmp_path, "-P", "script.py").returncode == 0


@pytest.mark.parametrize("how", [["-m", "edge.cli"], ["-c", "from edge.cli import main; main()"]])
def test_the_command_works_beside_such_a_module(tmp_path, how):
    (tmp_path / "models.py").write_text("raise SystemExit(9)")
    assert python(tmp_path, *how, "init", "rig").returncode == 0


def test_the_command_names_one_that_is_elsewhere_on_the_path(tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/models.py").write_text("raise SystemExit(9)")
    done = python(tmp_path, "-m", "edge.cli", "init", "rig", PYTHONPATH="src")
    assert done.returncode == 2 and done.stderr.startswith(f"error: {tmp_path / 'src/models.py'} hides")
    assert done.stderr.count("\n") == 1
