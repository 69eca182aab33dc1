"""Sending a station's messages in order, each until the broker has it, and keeping its retained status fresh."""

import hashlib
import json
import logging
import math
import socket
import threading
import time
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.reasoncodes import ReasonCode

from edge.core.json_values import plain_json
from edge.live.monitor import Monitor
from edge.outputs.mqtt.broker import Broker, LinkError, close_socket, topic_of
from edge.outputs.mqtt.refusals import Refusals

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.5
LAST_RETRY_S = 60.0
STEADY_S = 10.0  # A link that ends sooner, as when the broker throws us out, is tried ever less often.
STATUS_S = 60.0  # and at once when the state changes
IN_FLIGHT = 20
ACK_S = 60.0
GOODBYE_S = 5.0


class Publisher:
    """`serve` is its thread's whole job.

    A refused message stays in the outbox and holds up the later ones of its topic. Other topics go on.
    """

    def __init__(self, monitor: Monitor, broker: Broker) -> None:
        assert monitor.station.mqtt is not None and monitor.outbox is not None
        self._settings = monitor.station.mqtt
        self._name = monitor.station.general.name
        # With one id, a new connection ends the old one at once, whose last will would otherwise follow our status.
        place = (socket.gethostname(), str(monitor.station.store.resolve()), self._name)
        self._client_id = "bw" + hashlib.sha256(ascii(place).encode()).hexdigest()[:21]
        self._broker = broker
        self._outbox = monitor.outbox
        self._monitor = monitor
        self._troubles = monitor.troubles
        self._answers: dict[int, ReasonCode] = {}  # by message id
        self._refusals = Refusals()

    def serve(self, stop: threading.Event) -> None:
        """Until stopped, and then for a few seconds more if messages wait."""
        retry_s = FIRST_RETRY_S
        while not stop.is_set():
            refused = self._refusals.count
            try:
                client = self._broker.connect_to_publish(self._prepare, self._client_id)
                since = time.monotonic()
                try:
                    self._note_protocol(client)
                    self._send(client, stop)
                finally:
                    close_socket(client)
                    if time.monotonic() - since > STEADY_S:
                        retry_s = FIRST_RETRY_S
            except LinkError as error:
                if self._refusals.count > refused:  # It has closed the connection over that.
                    retry_s = FIRST_RETRY_S
                else:
                    self._troubles.report("mqtt", f"MQTT: {error}; messages wait")
                stop.wait(retry_s)
                retry_s = min(2 * retry_s, LAST_RETRY_S)

    def _note_protocol(self, client: Client) -> None:
        protocol = "5" if client.protocol == MQTTv5 else "3.1.1"
        if protocol != self._monitor.mqtt_protocol:
            log.info("publishing to %s in MQTT %s", self._topic("#"), protocol)
            if client.protocol != MQTTv5:
                log.warning("MQTT 3.1.1 does not tell of a message that the broker denies; make sure that they arrive")
        self._monitor.mqtt_protocol = protocol

    def _prepare(self, client: Client) -> None:
        self._answers = {}
        client.on_publish = lambda _client, _data, mid, reason, _properties: self._answers.update({mid: reason})
        client.will_set(self._topic("status"), json.dumps({"station": self._name, "state": "offline"}), 1, True)

    def _topic(self, kind: str) -> str:
        return topic_of(self._settings, self._name, kind)

    def _send(self, client: Client, stop: threading.Event) -> None:
        told = None
        told_s = 0.0
        end = math.inf
        while time.monotonic() < end:
            is_last = stop.is_set()
            end = min(end, time.monotonic() + GOODBYE_S) if is_last else end
            status = self._monitor.status()
            gist = (status["state"], set(status["troubles"]), status["alarms"])
            is_due = gist != told or time.monotonic() > told_s + STATUS_S
            if "status" in self._refusals.reasons:
                is_due = self._refusals.may_retry("status", time.monotonic())
            if is_due:
                told = gist
                told_s = time.monotonic()
                self._tell_status(client, status, stop)
            if self._send_batch(client, stop):
                continue
            if is_last:
                break
            self._broker.pump(client)
            self._outbox.has_messages.wait(0.2)
        self._tell_status(client, self._monitor.status() | {"state": "stopped"}, stop)
        client.disconnect()

    def _send_batch(self, client: Client, stop: threading.Event) -> bool:
        """Returns False at the end of a round, when nothing waits but what has been refused."""
        self._outbox.has_messages.clear()
        kinds = self._refusals.kinds(time.monotonic())
        batch = self._outbox.oldest(min(IN_FLIGHT, self._broker.most_in_flight), kinds)
        if not batch:
            for kind in () if len(self._outbox) else kinds:  # Its refused message has been dropped.
                self._refusals.reasons.pop(kind, None)
            self._refusals.end_round(time.monotonic())
            self._report_refusals()
            return False
        # A message that may be refused goes alone, so that no later one gets in ahead of it.
        batch = list(takewhile(lambda each: each.kind in self._refusals.accepted, batch)) or batch[:1]
        taken = []
        refused = set()
        try:
            for message, is_taken in zip(batch, self._deliver(client, [each[:2] for each in batch], stop), strict=True):
                if not is_taken:
                    refused.add(message.kind)
                elif message.kind not in refused:
                    taken.append(message)
        finally:
            self._outbox.sent(taken)
        return True

    def _deliver(self, client: Client, messages: list[tuple[str, str]], stop: threading.Event) -> Iterator[bool]:
        """Whether the broker has taken each, as it answers."""
        waiting = [client.publish(self._topic(kind), payload, 1, kind == "status") for kind, payload in messages]
        deadline = time.monotonic() + ACK_S
        for (kind, _), each in zip(messages, waiting, strict=True):
            while each.mid not in self._answers:
                deadline = min(deadline, time.monotonic() + GOODBYE_S) if stop.is_set() else deadline
                if time.monotonic() > deadline:
                    raise LinkError("the broker does not acknowledge")
                try:
                    self._broker.pump(client)
                except LinkError:
                    if each.mid not in self._answers:
                        raise
            answer = self._answers.pop(each.mid)
            self._refusals.note(kind, str(answer) if answer.is_failure else None, time.monotonic())
            self._report_refusals()
            yield not answer.is_failure

    def _tell_status(self, client: Client, status: dict[str, Any], stop: threading.Event) -> None:
        next(self._deliver(client, [("status", json.dumps(plain_json(status)))], stop))

    def _report_refusals(self) -> None:
        refused = ", ".join(f"{self._topic(kind)} ({why})" for kind, why in sorted(self._refusals.reasons.items()))
        message = f"MQTT: the broker refuses {refused}; messages wait until it allows that"
        self._troubles.follow("mqtt", message if refused else None)
