"""Connecting to a broker, for a station and for whoever listens to stations."""

import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from daq.settings import split_address
from edge.core.errors import InputError
from edge.station.output_settings import MqttSettings, read_secret

CONNECT_S = 10.0
POLL_S = 0.05
NO_LIMIT = 65535
UNSUPPORTED = 132  # the reason code for a protocol's version


class LinkError(Exception):
    """The broker cannot be reached, refuses us, or has gone. The message holds no secret."""


class _NotVersion5Error(LinkError):
    """The broker has turned MQTT 5 down, or has closed the connection on it."""


def topic_of(settings: MqttSettings, station: str, kind: str) -> str:
    """A station's name is one level of the topic, whatever it holds."""
    return f"{settings.topic}/{quote(station, safe='')}/{kind}"


class _ClosingSocket(ssl.SSLSocket):
    """paho leaves a socket open whose handshake has failed."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


class Broker:
    """Reads the secrets and certificates at once, so that a mistake in them stops the start.

    Paths count from `file`. `most_in_flight` is the limit that the broker stated at the latest connection.
    """

    def __init__(self, settings: MqttSettings, file: Path) -> None:
        self._settings = settings
        self._context = None
        self.most_in_flight = NO_LIMIT
        self._password = read_secret(file, "mqtt.password", settings.password_file, settings.password_env)
        if settings.tls or settings.ca_file or settings.cert_file:
            ca, cert, key = (
                name and file.parent / name for name in (settings.ca_file, settings.cert_file, settings.key_file)
            )
            try:
                self._context = ssl.create_default_context(cafile=ca or None)
                self._context.sslsocket_class = _ClosingSocket
                if cert:
                    self._context.load_cert_chain(cert, key or None, password="")  # Never a prompt: nobody is there.
            except OSError as error:
                raise InputError(
                    f"{file}: mqtt: ca_file, cert_file or key_file cannot be used ({error}); give PEM files"
                ) from error

    def connect_to_publish(self, prepare: Callable[[mqtt.Client], None], client_id: str) -> mqtt.Client:
        """In MQTT 5 where the broker has it, since only that tells of a message which it refuses."""
        if self._settings.protocol != "3.1.1":
            with suppress(*[_NotVersion5Error] * (self._settings.protocol == "auto")):
                return self.connect(prepare, client_id, mqtt.MQTTv5)
        return self.connect(prepare, client_id)

    def connect(
        self, prepare: Callable[[mqtt.Client], None], client_id: str = "", version: MQTTProtocolVersion = mqtt.MQTTv311
    ) -> mqtt.Client:
        """A connected client, which the caller drives with `pump`. In 3.1.1 and with an id, its session is kept."""
        settings = self._settings
        answers = []
        client = mqtt.Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if version == mqtt.MQTTv5 else not client_id,
            protocol=version,
            reconnect_on_failure=False,
        )

        def on_connect(_client: object, _data: object, _flags: object, reason: ReasonCode, properties: object) -> None:
            answers.append(reason)
            self.most_in_flight = getattr(properties, "ReceiveMaximum", NO_LIMIT)

        client.connect_timeout = CONNECT_S
        client.on_connect = on_connect
        if settings.username:
            client.username_pw_set(settings.username, self._password)
        if self._context:
            client.tls_set_context(self._context)
        prepare(client)
        try:
            client.connect(*split_address(settings.address), settings.keepalive_s)
            deadline = time.monotonic() + CONNECT_S
            while not answers and time.monotonic() < deadline and not client.loop(POLL_S):
                pass
        except OSError as error:
            close_socket(client)
            raise LinkError(f"{settings.address} cannot be reached ({error.strerror or error})") from error
        except UnicodeError as error:
            raise LinkError(f"{settings.address} is no host's name") from error
        if not client.is_connected():
            close_socket(client)
            why = f"refuses us ({answers[0]})" if answers else "does not answer as a broker"
            is_older = version == mqtt.MQTTv5 and (not answers or answers[0].value == UNSUPPORTED)
            raise (_NotVersion5Error if is_older else LinkError)(f"{settings.address} {why}")
        return client

    def pump(self, client: mqtt.Client, wait_s: float = POLL_S) -> None:
        """Send and receive for a moment."""
        try:
            if client.loop(wait_s):
                raise LinkError(f"the link to {self._settings.address} is down")
        except OSError as error:
            raise LinkError(f"the link to {self._settings.address} is down ({error.strerror or error})") from error


def close_socket(client: mqtt.Client) -> None:
    """Close its socket without a goodbye, so that the broker sends its last will."""
    if socket := client.socket():
        socket.close()
