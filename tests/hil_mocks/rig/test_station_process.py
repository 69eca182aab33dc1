import psutil
import pytest

from hil_mocks.rig.station_process import CommandError, CommandProcess
from measurements.soak.small_station import SmallStation
from measurements.waiting import until
from support import PATIENT_OPTICS


@pytest.fixture
def rig(tmp_path, bladewatch_rig):
    SmallStation(tmp_path, devices=PATIENT_OPTICS).write()
    return bladewatch_rig(tmp_path / "station.toml")


def stations():
    return [each for each in psutil.Process().children() if each.is_running() and "edge.cli" in each.cmdline()]


def test_a_run_gives_the_lines_that_its_store_then_has(rig):
    lines = list(rig.run(events=2, label="--a crack", size=3))
    assert [(line["event"], line["label"], line["label_size"]) for line in lines] == [
        (1, "--a crack", 3),
        (2, "--a crack", 3),
    ]
    assert rig.command("events", rig.store) == lines


def test_a_run_without_an_end_stops_with_its_block_or_with_the_mocks(rig):
    with rig.run() as events:
        assert next(events)["missing"] == [] and len(stations()) == 1
    assert (list(events), stations()) == ([], [])
    next(rig.run())
    rig.__exit__()
    assert stations() == []


def test_a_failure_is_raised_with_the_commands_own_words(rig):
    with pytest.raises(CommandError, match=r"(?s)`bladewatch events nowhere` ended with status 2.*is not a store"):
        rig.command("events", "nowhere")


def test_a_failure_that_nobody_has_looked_at_is_raised_at_the_end():
    with pytest.raises(CommandError, match="status 2"), CommandProcess(["events", "nowhere"]):
        until(lambda: all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.Process().children()[-1:]))


def test_silence_is_not_waited_for_without_end(rig):
    with rig.run(timeout_s=0.001) as events, pytest.raises(CommandError, match=r"printed nothing for 0\.001 s"):
        next(events)
