import pytest

from support.saved_forms import save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_saved_by_a_windows_editor(tmp_path, caplog, encoding):
    from edge.station.mistakes import read_toml

    path = save(tmp_path / "a.toml", 'format =\xa01\r\nname = "Süd"\r\n'.encode(encoding))
    assert read_toml(path, "") == {"format": 1, "name": "Süd"}
    assert ("letters are guessed" in caplog.text) == (encoding == "cp1252")
