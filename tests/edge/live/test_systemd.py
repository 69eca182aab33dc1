import json
import os
import signal
import socket
import threading
import time

from support import linux


@linux
def test_under_systemd_and_sigterm_finishes_the_event_in_hand(small_station, tmp_path):
    small_station.write(triggers={"load": {"type": "interval", "every_s": 2, "length_s": 2}})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(name := f"\0bladewatch-test-{os.getpid()}-{threading.get_ident()}")
        manager.settimeout(60)
        with small_station.start(env={**os.environ, "NOTIFY_SOCKET": f"@{name[1:]}"}) as station:
            first = json.loads(station.stdout.readline())
            time.sleep(0.3)
            station.send_signal(signal.SIGTERM)
            told = [manager.recv(200) for _ in range(3)]
            rest = [json.loads(line) for line in station.stdout]
    assert b"READY=1" in told and any(each.startswith(b"WATCHDOG=1") for each in told)
    assert station.returncode == 0 and (rest[0]["event"], rest[0]["gaps"]) == (first["event"] + 1, 0)
