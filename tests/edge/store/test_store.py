import errno
import os
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from daq import Channel, Event, Fault, Gap, Segment
from edge import InputError, Label, StorageError, Store
from edge.core.capture import Capture

CHANNELS = (Channel("a.x", "g", full_scale=50, position=(1, 2, 0)), Channel("../β", "N", "force"))


def capture(seed=0):
    data = np.random.default_rng(seed).normal(size=(2, 50))
    data[:, 5:8] = np.nan
    segment = Segment("card", CHANNELS, data, 100.0, -0.1, None, (Gap(5, 3, "overrun"),), (Fault("clipped", "a.x"),))
    return Capture(Event("rig", (segment,), datetime(2030, 1, 2, 3, 4, 5, 678, UTC), "impact", 12.5))


def test_an_event_comes_back_whole_and_opens_in_plain_h5py(tmp_path):
    with Store(tmp_path, create=True) as store:
        entry = store.add(capture(), Label("crack", 2))
    with Store(tmp_path) as store:
        assert list(store.entries()) == [entry]
        (loaded,), (saved,) = store.load(1).raw.segments, capture().raw.segments
    assert {**vars(loaded), "data": None} == {**vars(saved), "data": None}
    np.testing.assert_array_equal(loaded.data, saved.data)
    with h5py.File(next(tmp_path.rglob("*.h5"))) as file:
        np.testing.assert_array_equal(file["segments/0/data"], saved.data)
        assert (file["segments/0"].attrs["rate_hz"], file.attrs["label"]) == (100, "crack")


def test_a_changed_file_is_noticed(tmp_path):
    with Store(tmp_path, create=True) as store:
        store.add(capture())
        path = next(tmp_path.rglob("*.h5"))
        path.write_bytes(path.read_bytes()[:-1] + b"!")
        with pytest.raises(StorageError, match="event 1 is not as it was stored"):
            store.load(1)


def test_a_full_disk_leaves_nothing_half_written(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with Store(tmp_path, create=True) as store:
        with monkeypatch.context() as patch, pytest.raises(StorageError, match="No space left"):
            patch.setattr(os, "fsync", full)
            store.add(capture())
        assert {path.name for path in tmp_path.rglob("*") if path.is_file()} == {"identity", "index.sqlite"}
        assert store.add(capture()).event == 1


def test_two_writers_never_share_an_id(tmp_path):
    def add(seeds):
        with Store(tmp_path, create=True) as store:
            return [store.add(capture(seed)).event for seed in seeds]

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(add, [range(10), range(10, 20)])
    assert sorted(first + second) == list(range(1, 21))


def test_a_folder_of_other_files_is_not_made_a_store(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="holds other files"):
        Store(tmp_path, create=True)


def test_a_newer_store_is_refused(tmp_path):
    Store(tmp_path, create=True).close()
    with closing(sqlite3.connect(tmp_path / "index.sqlite")) as index:
        index.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="upgrade bladewatch"):
        Store(tmp_path)
