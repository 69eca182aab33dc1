import shutil

from support.blade_stores import file_of


def test_verify_names_each_problem_and_a_repair_keeps_the_rest(cli, store):
    before, good = cli("events", "s", "--json").lines, file_of(store, 3).read_bytes()
    assert "is sound" in cli("verify", "s").err
    (changed := file_of(store, 3)).write_bytes(good[:-9] + b"different")
    file_of(store, 5).unlink()
    (store / "events-00000/00000090-00000000.h5").write_text("junk")
    found = [(line["event"], line["problem"]) for line in cli("verify", "s", "--json", status=1).lines]
    assert found == [(3, "is not as it was stored"), (5, "is missing or cannot be read"), (None, "is not in the index")]
    assert all(line["lost"] for line in cli("verify", "s", "--repair", "--json", status=1).lines)
    assert cli("verify", "s").out == "" and len(list((store / "damaged").iterdir())) == 2
    assert [line | {"dropped": None} for line in cli("events", "s", "--json").lines] == before
    changed.write_bytes(good)
    assert cli("verify", "s", "--repair", "--json").lines[0]["action"] == "taken back"


def test_the_index_is_rebuilt_from_the_files_alone(cli, store):
    before = cli("events", "s", "--json").lines
    for name in ("index.sqlite", "journal.jsonl"):
        (store / name).unlink()
    assert cli("verify", "s", "--json", status=1).lines[0]["file"] == "index.sqlite"
    cli("verify", "s", "--repair")
    assert [(each["event"], each["source"]) for each in cli("events", "s", "--json").lines] == [
        (each["event"], each["source"]) for each in before
    ]


def test_a_torn_journal_and_a_damaged_page(cli, store):
    before = cli("events", "s", "--json").lines
    with (store / "journal.jsonl").open("ab") as file:
        file.write(b'\n{"table": "events", "row": {"id": 1}}\n{"table": "sqlite_master", "row": {}}\n{"table": "ev')
    with (store / "index.sqlite").open("r+b") as file:
        file.seek(4096)
        file.write(bytes(range(256)) * 16)
    cli("verify", "s", status=1)
    cli("verify", "s", "--repair")
    assert cli("events", "s", "--json").lines == before


def test_a_folder_that_is_no_store(cli, store):
    shutil.rmtree(store)
    assert "is not a store" in cli("verify", "a", "--repair", status=2).err
