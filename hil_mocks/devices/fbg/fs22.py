"""A mock HBK FS22 BraggMETER: its command port only."""

import re
from collections.abc import Sequence

import numpy as np

from hil_mocks.devices.fbg.optics import FbgMock, take_requests
from hil_mocks.devices.ports import Connection
from hil_mocks.timeline import Signal, Timeline

ERROR, READY, FREE, CONTINUOUS, SCHEDULED, WARMING_UP = range(6)
INVALID = ":NACK:INVALID COMMAND"
NOT_NOW = ":NACK:COMMAND NOT ACCEPTED AT CURRENT STATUS"


class Fs22Mock(FbgMock):
    """Each request for all fibres is a reading. `state` is what `:STAT?` reports, and outlasts a connection."""

    def __init__(
        self,
        signal: Signal,
        fibres: Sequence[int],
        address: str = "127.0.0.1:0",
        timeline: Timeline | None = None,
        *,
        fibre_count: int = 4,
    ) -> None:
        super().__init__(signal=signal, fibres=fibres, count=fibre_count, addresses=[address], timeline=timeline)

    def _power_on(self) -> None:
        self.state = READY
        self._fields: list[str] = []
        self._unread: set[str] = set()

    def _received(self, connection: Connection) -> None:
        for request in take_requests(connection, b"\n"):
            connection.send(self._obey(request.decode("ascii", "replace")).encode() + b"\r\n")

    def _obey(self, command: str) -> str:
        if command == ":IDEN?":
            return ":ACK:FS22 mock"
        if command == ":STAT?":
            return f":ACK:{self.state}"
        if command in (":ACQU:STAR", ":ACQU:STOP"):
            start = command == ":ACQU:STAR"
            if self.state not in ((READY,) if start else (FREE, CONTINUOUS, SCHEDULED)):
                return NOT_NOW
            self.state = FREE if start else READY
            return ":ACK"
        if re.fullmatch(r":ACQU:CONF:(RATE|THRE:CHAN:[0-9]+):[0-9.]+", command):
            return ":ACK"
        asked = re.fullmatch(r":ACQU:WAVE:CHAN:(A|[0-9]{1,2})\?", command)
        if not asked or (asked[1] != "A" and int(asked[1]) >= self._fibre_count):
            return INVALID
        return ":ACK:" + self._peaks(asked[1]) if self.state == FREE else NOT_NOW

    def _peaks(self, channel: str) -> str:
        """A client that asks fibre by fibre gets one reading for each round."""
        if channel not in self._unread:
            counts, nm = self._measure(self._clock.uptime_s())[0]
            self._fields = [",".join(f"{peak:.4f}" for peak in each) for each in np.split(nm, np.cumsum(counts)[:-1])]
            self._unread = set() if channel == "A" else {str(each) for each in range(self._fibre_count)}
        self._unread.discard(channel)
        return ":".join(self._fields) if channel == "A" else self._fields[int(channel)]
