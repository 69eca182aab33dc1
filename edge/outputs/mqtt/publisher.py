"""Sending a station's messages in order, each until the broker has it, and keeping its retained status fresh."""

import hashlib
import json
import socket
import threading
import time

from paho.mqtt.client import Client

from edge.core.json_values import plain_json
from edge.live.monitor import Monitor
from edge.outputs.mqtt.broker import Broker, LinkError, close_socket, topic_of

FIRST_RETRY_S = 0.5
LAST_RETRY_S = 60.0
STEADY_S = 10.0  # A link that ends sooner, as when the broker throws us out, is tried ever less often.
STATUS_S = 60.0  # and at once when the state changes
IN_FLIGHT = 20
ACK_S = 60.0
GOODBYE_S = 5.0


class Publisher:
    """`serve` is its thread's whole job."""

    def __init__(self, monitor: Monitor, broker: Broker) -> None:
        assert monitor.station.mqtt is not None and monitor.outbox is not None
        self._settings = monitor.station.mqtt
        self._name = monitor.station.general.name
        # With one id, a new connection ends the old one at once, whose last will would otherwise follow our status.
        place = (socket.gethostname(), str(monitor.station.store.resolve()), self._name)
        self._client_id = "bw" + hashlib.sha256(ascii(place).encode()).hexdigest()[:21]
        self._broker = broker
        self._outbox = monitor.outbox
        self._status = monitor.status
        self._troubles = monitor.troubles

    def serve(self, stop: threading.Event) -> None:
        """Until stopped, and then for a few seconds more if messages wait."""
        retry_s = FIRST_RETRY_S
        while not stop.is_set():
            try:
                client = self._broker.connect(self._leave_will, self._client_id)
                since = time.monotonic()
                try:
                    self._troubles.clear("mqtt")
                    self._send(client, stop)
                finally:
                    close_socket(client)
                    if time.monotonic() - since > STEADY_S:
                        retry_s = FIRST_RETRY_S
            except LinkError as error:
                self._troubles.report("mqtt", f"MQTT: {error}; messages wait")
                stop.wait(retry_s)
                retry_s = min(2 * retry_s, LAST_RETRY_S)

    def _leave_will(self, client: Client) -> None:
        client.will_set(self._topic("status"), json.dumps({"station": self._name, "state": "offline"}), 1, True)

    def _topic(self, kind: str) -> str:
        return topic_of(self._settings, self._name, kind)

    def _send(self, client: Client, stop: threading.Event) -> None:
        told = None
        told_s = 0.0
        end = float("inf")
        outbox = self._outbox
        outbox.has_messages.set()
        while not (stop.is_set() and not outbox.has_messages.is_set()) and time.monotonic() < end:
            end = min(end, time.monotonic() + GOODBYE_S) if stop.is_set() else end
            status = self._status()
            if (
                gist := (status["state"], set(status["troubles"]), status["alarms"])
            ) != told or time.monotonic() > told_s + STATUS_S:
                told = gist
                told_s = time.monotonic()
                self._deliver(client, [("status", json.dumps(plain_json(status)))], stop)
            if outbox.has_messages.is_set():
                outbox.has_messages.clear()
                if batch := outbox.oldest(IN_FLIGHT):
                    outbox.has_messages.set()
                    self._deliver(client, [each[:2] for each in batch], stop)
                    outbox.sent(batch)
                    continue
            self._broker.pump(client)
            outbox.has_messages.wait(0.2)
        self._deliver(client, [("status", json.dumps(plain_json({**self._status(), "state": "stopped"})))], stop)
        client.disconnect()

    def _deliver(self, client: Client, messages: list[tuple[str, str]], stop: threading.Event) -> None:
        waiting = [client.publish(self._topic(kind), payload, 1, kind == "status") for kind, payload in messages]
        deadline = time.monotonic() + ACK_S
        while not all(each.rc == 0 and each.is_published() for each in waiting):
            deadline = min(deadline, time.monotonic() + GOODBYE_S) if stop.is_set() else deadline
            if time.monotonic() > deadline:
                raise LinkError("the broker does not acknowledge")
            self._broker.pump(client)
