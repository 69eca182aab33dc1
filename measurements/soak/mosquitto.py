"""A Mosquitto broker of a run's own, and a client that listens to it."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from measurements.waiting import free_port, until

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")


class Mosquitto:
    """On a free loopback port. It keeps its sessions while it is stopped."""

    def __init__(self, folder: Path, *settings: str) -> None:
        self.port = free_port()
        self._file = folder / "mosquitto.conf"
        self._access = folder / "mosquitto.acl"
        self._access.write_text("pattern readwrite #\n")
        self._process = None
        own = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 0",
            f"acl_file {self._access}",
        ]
        self._file.write_text(
            "\n".join([*own, f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"]), ""])
        )
        self.address = f"127.0.0.1:{self.port}"

    def __enter__(self) -> "Mosquitto":
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._file], stderr=subprocess.DEVNULL)
        until(self._listens)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.wait(30)

    def allow(self, *topics: str) -> None:
        """From now on, let clients publish only to these. All may still be read."""
        self._access.write_text("".join(["pattern read #\n", *(f"pattern write {each}\n" for each in topics)]))
        if self._process is not None and self._process.poll() is None:
            self._process.send_signal(signal.SIGHUP)

    def _listens(self) -> bool:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
            return True
        return False

    @contextmanager
    def listener(
        self, prepare: Callable[[Client], None] = lambda _: None
    ) -> Iterator[list[tuple[str, dict[str, Any], bool]]]:
        """Each message's topic, content and retain flag, with those that came since this was last called."""
        heard = []
        ready = []
        client = Client(CallbackAPIVersion.VERSION2, "listener", clean_session=False)
        client.on_message = lambda _client, _data, each: heard.append(
            (each.topic, json.loads(each.payload), each.retain)
        )
        client.on_subscribe = lambda *_: ready.append(True)
        prepare(client)
        client.connect("127.0.0.1", self.port)
        client.subscribe("#", 1)
        client.loop_start()
        try:
            until(lambda: ready)
            yield heard
        finally:
            client.disconnect()
            client.loop_stop()
