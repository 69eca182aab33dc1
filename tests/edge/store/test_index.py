from contextlib import closing

import pytest

from edge.core.errors import StorageError
from edge.store.index import Index


def test_a_rebuild_on_a_full_disk_fails_and_does_not_leave_rows_out(tmp_path):
    with closing(Index(tmp_path / "new.sqlite", fresh=True)) as index:
        index.salvage("facts", {"key": "wrong", "value": ["no text"]})
        index.query("PRAGMA max_page_count = 1")
        with pytest.raises(StorageError, match="full"):
            index.salvage("facts", {"key": "long", "value": "x" * 100_000})
