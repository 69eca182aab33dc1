import pytest

import edge
from support.saved_forms import save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_saved_by_a_windows_editor(tmp_path, caplog, encoding):
    from edge.station.mistakes import read_toml

    path = save(tmp_path / "a.toml", 'format =\xa01\r\nname = "Süd"\r\n'.encode(encoding))
    assert read_toml(path, "") == {"format": 1, "name": "Süd"}
    assert ("letters are guessed" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "[[ {} ]]", "x = {{ b = 1, {} = 1 }}"])
@pytest.mark.parametrize("part", ["a.", '"a" . '])
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(tmp_path, form, part):
    (path := tmp_path / "a.toml").write_text("format = 1\n" + form.format(part * 2000 + "a"))
    with pytest.raises(edge.InputError, match="line 2 has a key of over 32 parts"):
        edge.load_station(path)


def test_very_many_deep_keys_are_refused_too(tmp_path):
    (path := tmp_path / "a.toml").write_text("".join(f"k{number}{'.a' * 30} = 1\n" for number in range(7000)))
    with pytest.raises(edge.InputError, match="over 200,000 parts in all"):
        edge.load_station(path)
