"""The commands leave no file in the home folder, and try no address but loopback.

Each runs under strace, which sees what compiled libraries do too, in a network namespace that has only loopback.
"""

import os
import re
import shutil
import subprocess
import sys
from ipaddress import ip_address

import pytest

from support import linux, require
from support.hits import write_hits

ISOLATED = ["unshare", "--map-root-user", "--net"]
ADDRESS = re.compile(r'sin6?_port=htons\((\d+)\).*?(?:inet_addr\("([^"]+)"|inet_pton\(AF_INET6, "([^"]+)")')
STATION = """
import sys, tomllib, tomlkit, subprocess, hil_mocks
from pathlib import Path
command = [sys.executable, "-P", "-m", "edge.cli"]
subprocess.run([*command, "init", "rig"], check=True)
tables = tomllib.loads(Path("station.toml").read_text())
tables["devices"]["card"] |= {"settle_s": 2, "stall_s": 60}
tables["mqtt"] = {}
Path("station.toml").write_text(tomlkit.dumps(tables))
for line in ("simulate station.toml --store healthy --events 12", "train healthy -o model.onnx"):
    subprocess.run([*command, *line.split()], check=True)
with hil_mocks.Rig(tables):
    subprocess.run([*command, "run", "station.toml", "--events", "1", "--json"], check=True)
"""

pytestmark = linux


def is_loopback(text):
    address = ip_address(text)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


@pytest.fixture
def watched(tmp_path):
    """Runs Python with these arguments. Gives its output, the addresses that it tried, and the files in its home."""
    tools = all(map(shutil.which, ("unshare", "strace", "ip")))
    require(tools and not subprocess.run([*ISOLATED, "true"]).returncode, "strace, ip and network namespaces")
    home = tmp_path / "home"
    home.mkdir()
    trace = tmp_path / "trace"
    # Nothing else is passed on: CI, among others, makes onnxruntime hold back.
    environment = {"HOME": str(home), "PATH": os.environ["PATH"], "OPENBLAS_NUM_THREADS": "1"}
    strace = ["strace", "--follow-forks", "--seccomp-bpf", "--trace=connect,sendto,sendmsg,sendmmsg", "-o", trace]

    def run(*words):
        command = [*ISOLATED, "sh", "-c", 'ip link set lo up && exec "$@"', "sh", *strace, sys.executable, "-P", *words]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        tried = {(four or six, int(port)) for port, four, six in ADDRESS.findall(trace.read_text(errors="replace"))}
        return done.stdout, tried, [str(path) for path in home.rglob("*")]

    return run


def outside(tried):
    """A name server on loopback would pass a question on."""
    return [(host, port) for host, port in tried if port == 53 or not is_loopback(host)]


def test_the_watch_sees_an_address_and_a_file(watched):
    code = "import pathlib, socket; socket.socket().connect_ex(('127.0.0.9', 53)); (pathlib.Path.home() / 'id').touch()"
    _, tried, files = watched("-c", code)
    assert (outside(tried), len(files)) == ([("127.0.0.9", 53)], 1)
    assert not is_loopback("192.0.2.1") and is_loopback("::ffff:127.0.0.1")


def test_training_scoring_and_the_report(watched, tmp_path):
    write_hits(tmp_path / "hits", range(15))
    for line in ("import hits --store store", "train store -o m.onnx", "score m.onnx store", "report store"):
        printed, tried, files = watched("-m", "edge.cli", *line.split())
        assert printed and (tried, files) == (set(), []), line


def test_a_station_with_its_card_its_page_and_a_broker(watched):
    printed, tried, files = watched("-c", STATION)
    assert '"verdict"' in printed and {31763, 1883} <= {port for _, port in tried}
    assert (outside(tried), files) == ([], [])


def test_a_local_cluster(watched, tmp_path):
    write_hits(tmp_path / "hits", range(15))
    watched("-m", "edge.cli", "import", "hits", "--store", "store")
    printed, tried, files = watched("-m", "edge.cli", "fleet", "train", "store", "--workers", "1")
    assert "combined" in printed and tried
    assert (outside(tried), files) == ([], [])
