"""HBK FS22 BraggMETER, polled over TCP. Its fast streams are not known well enough to read."""

from daq.drivers.fbg.fs22_protocol import Reply, ReplyParser, peaks, request
from daq.drivers.fbg.interrogator import Interrogator, printable
from daq.drivers.link import TcpLink
from daq.drivers.polled import PolledDriver, PolledSettings, Reading
from daq.errors import DeviceError, SettingsError
from daq.settings import Address

READY = b"1"
FREE = b"2"
CONTINUOUS = b"3"
SCHEDULED = b"4"
WARMING_UP = b"5"
QUIET_S = 0.1


class Fs22Settings(PolledSettings):
    """`address` is that of the command port."""

    address: Address = "127.0.0.1:3500"


class Fs22Driver(Interrogator, PolledDriver):
    """Asks for the peaks of all fibres at once."""

    SETTINGS = Fs22Settings
    settings: Fs22Settings

    def _connect(self) -> None:
        self._link = self._keep(TcpLink(self.name, self.settings.address, self.settings.stall_s))
        self._identity = printable(self._demand(":IDEN?"))
        state = self._demand(":STAT?")
        if state == WARMING_UP:
            raise DeviceError(f"{self.name}: still warming up; wait until it is ready")
        if state not in (READY, FREE, CONTINUOUS, SCHEDULED):
            raise DeviceError(f"{self.name}: reports an error (state {printable(state)}); restart it")
        if state in (CONTINUOUS, SCHEDULED):
            self._demand(":ACQU:STOP")
        if state != FREE:
            self._demand(":ACQU:STAR")
        # Counting the fields of a reply would not do, as it may end in a spare colon.
        self._last_fibre = max((each.fibre for each in self.sensors.values()), default=1)
        reply = self._ask(f":ACQU:WAVE:CHAN:{self._last_fibre - 1}?")
        if not reply.accepted:
            raise SettingsError(
                f"{self.name}: refuses fibre {self._last_fibre} ({printable(reply.text)}); correct the sensors' fibre"
            )

    def _ask(self, command: str) -> Reply:
        return self._link.ask(request(command), ReplyParser().feed)

    def _demand(self, command: str) -> bytes:
        reply = self._ask(command)
        if not reply.accepted:
            raise DeviceError(
                f"{self.name}: refuses {command} ({printable(reply.text)}); close other programs that use it"
            )
        return reply.text

    def _poll(self) -> Reading | None:
        scan = peaks(self._demand(":ACQU:WAVE:CHAN:A?"))
        if scan is None or len(scan.counts) < self._last_fibre:
            self._link.drain(QUIET_S)
            return None
        data, faults = self._assign([scan])
        return data[:, 0], faults
