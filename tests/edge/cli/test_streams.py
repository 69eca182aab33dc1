import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

import edge
from measurements.waiting import until
from support import BLADEWATCH, linux

pytestmark = linux


@contextmanager
def started(bench, output):
    with Path("log").open("w") as log:
        words = [*BLADEWATCH, "run", bench.station, "--json", "--log-json"]
        with subprocess.Popen(words, stdout=output, stderr=log) as station:
            try:
                yield station
            finally:
                station.kill()


def has_trouble(key):
    return any(json.loads(line).get("trouble") == key for line in Path("log").read_text().split("\n")[:-1])


def verdicts(bench):
    with edge.Store(bench.store) as store:
        return sum(each.score is not None for each in store.entries())


def test_nobody_reads_standard_output(trained):
    import fcntl

    with started(trained, subprocess.PIPE) as station:
        fcntl.fcntl(station.stdout, fcntl.F_SETPIPE_SZ, 4096)
        until(lambda: has_trouble("output") and verdicts(trained) > 40)
        station.terminate()
        lines = [json.loads(line)["event"] for line in station.stdout]
    assert lines == list(range(15, 15 + len(lines))) and len(lines) > 40


def test_standard_output_is_on_a_full_disk(trained):
    with Path("/dev/full").open("w") as full, started(trained, full) as station:
        until(lambda: has_trouble("output") and verdicts(trained) > 5)
        station.terminate()
        assert station.wait(120) == 1
    assert "did not reach standard output" in Path("log").read_text()


def test_a_reader_that_goes_away_ends_the_run(trained):
    with started(trained, subprocess.PIPE) as station:
        station.stdout.readline()
        station.stdout.close()
        assert station.wait(120) == 1
    assert "Traceback" not in Path("log").read_text()
