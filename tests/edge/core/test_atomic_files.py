from contextlib import nullcontext
from pathlib import Path

import pytest

from edge.core.atomic_files import write_atomically
from edge.core.errors import StorageError


@pytest.mark.parametrize(("refusals", "left"), [(3, b"new"), (1000, b"old")])
def test_a_file_that_is_open_on_windows(tmp_path, monkeypatch, refusals, left):
    in_use = PermissionError(13, "Access is denied")
    in_use.winerror = 5
    errors, replace = [in_use] * refusals, Path.replace

    def refusing(old, new):
        if errors:
            raise errors.pop()
        return replace(old, new)

    (path := tmp_path / "report.html").write_bytes(b"old")
    monkeypatch.setattr(Path, "replace", refusing)
    with pytest.raises(StorageError, match="is open in another program") if left == b"old" else nullcontext():
        write_atomically(path, b"new")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [left]
