"""Taking messages from the broker. None is acknowledged before it is on the disk."""

import hashlib
import json
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from edge.core.errors import StorageError
from edge.fleet.collector.database import MessageDatabase
from edge.fleet.collector.messages import Message, parse
from edge.fleet.collector.settings import CollectorSettings, load_collector
from edge.fleet.collector.web_page import serving
from edge.live.troubles import Troubles
from edge.outputs.mqtt.broker import Broker, LinkError, close_socket

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.5
LAST_RETRY_S = 15.0
BATCH = 500
PRUNE_S = 60.0
COMPLAIN_S = 600.0


def collect_fleet(file: Path | str, stop: threading.Event | None = None) -> Iterator[dict[str, Any]]:
    """Listen and serve the page until `stop` is set. Yields each new verdict and alarm once it is on the disk.

    Each has `station`, `topic` (`verdict` or `alarm`) and, as `content`, what the station sent.
    """
    settings = load_collector(Path(file))
    troubles = Troubles()
    broker = Broker(settings.mqtt, settings.path)
    token = settings.web.token(settings.path)
    with closing(MessageDatabase(settings.path.parent / settings.general.database)) as database:
        listener = _Listener(settings, broker, database, troubles)
        with serving(settings, token, database, troubles):
            for each in listener.listen(stop or threading.Event()):
                yield {"station": each.station, "topic": each.kind, "content": json.loads(each.payload)}


class _Listener:
    def __init__(
        self, settings: CollectorSettings, broker: Broker, database: MessageDatabase, troubles: Troubles
    ) -> None:
        self._settings = settings
        self._broker = broker
        self._database = database
        self._troubles = troubles
        self._taken: list[tuple[int, int, Message | None]] = []
        self._granted: list[bool] = []
        self._retry_s = FIRST_RETRY_S
        self._prune_at = 0.0
        # A session keeps its subscriptions, so another topic needs another session. Every broker takes 23 letters.
        self._id = "bladewatch" + hashlib.sha256((database.identity + settings.mqtt.topic).encode()).hexdigest()[:13]

    def listen(self, stop: threading.Event) -> Iterator[Message]:
        while not stop.is_set():
            try:
                self._taken = []  # The broker sends again what was not acknowledged.
                self._granted = []
                client = self._broker.connect(self._prepare, self._id)
                try:
                    yield from self._session(client, stop)
                    client.disconnect()
                finally:
                    close_socket(client)
            except (LinkError, StorageError) as error:
                key = "mqtt" if isinstance(error, LinkError) else "disk"
                self._troubles.report(key, f"{error}; nothing is heard, and the collector keeps trying")
                stop.wait(self._retry_s)
                self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)

    def _prepare(self, client: Client) -> None:
        client.manual_ack_set(True)
        client.on_message = lambda _client, _data, message: self._take(message)
        client.on_subscribe = lambda _client, _data, _mid, codes, _more: self._granted.append(not codes[0].is_failure)

    def _take(self, message: MQTTMessage) -> None:
        parsed = None
        topic = "a topic that is not text"
        try:
            topic = message.topic
            parsed = parse(topic, bytes(message.payload), bool(message.retain))
        except ValueError as error:
            self._database.counts["refused"] += 1
            self._troubles.report("message", f"a message on {topic[:250]} is dropped: {error}", lasts_s=COMPLAIN_S)
        self._taken.append((message.mid, message.qos, parsed))

    def _session(self, client: Client, stop: threading.Event) -> Iterator[Message]:
        general = self._settings.general
        topic = f"{self._settings.mqtt.topic}/+/+"
        client.subscribe(topic, 1)
        while not stop.is_set():
            count = len(self._taken)
            self._broker.pump(client)
            while count < (count := len(self._taken)) < BATCH:  # One sync serves all that have come.
                self._broker.pump(client, 0)
            if self._granted:
                if not self._granted.pop():
                    raise LinkError(f"{self._settings.mqtt.address} does not let us read {topic}")
                self._troubles.clear("mqtt")
                log.info("listening to %s at %s", topic, self._settings.mqtt.address)
                self._retry_s = self._retry_s if "disk" in self._troubles.standing() else FIRST_RETRY_S
            if taken := self._taken:
                self._taken = []
                new = self._database.keep([each for *_, each in taken if each], time.time())
                self._troubles.clear("disk")
                for number, qos, _ in taken:
                    client.ack(number, qos)
                yield from new
            if time.monotonic() > self._prune_at:
                more = self._database.prune(time.time() - 86400 * general.keep_days, general.expected)
                self._prune_at = time.monotonic() + (1.0 if more else PRUNE_S)
