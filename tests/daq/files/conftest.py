import pytest

from daq.files import ReadOptions, read_recording


@pytest.fixture
def read_text(tmp_path):
    """Write text or bytes to a file, and read that with the given options."""

    def read(content, **options):
        path = tmp_path / "take.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, ReadOptions(**options))

    return read
