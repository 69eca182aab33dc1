import io

import h5py
import numpy as np
import pytest

from edge.store.memory_file import MemoryFile


@pytest.mark.parametrize("room", [0, 5000, 10**6])
def test_an_image_holds_the_bytes_that_the_standard_library_would(room):
    for target in (image := MemoryFile(room), standard := io.BytesIO()):
        with h5py.File(target, "w") as file:
            for at in range(20):
                file[f"group{at}/data"] = np.arange(300.0 * at)
                file.attrs[f"key{at}"] = "words " * 100 * at
    assert bytes(image.content) == standard.getvalue()
