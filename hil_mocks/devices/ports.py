"""The two kinds of place where a byte-level mock can be reached: a TCP port on loopback, and a pseudo-terminal."""

import os
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from hil_mocks.devices.loopback import split_loopback

MAX_INBOX = 2**16
MAX_OUTBOX = 4 * 2**20


class Connection:
    """One client. `inbox` has what it sent and the mock has not consumed; `state` is the mock's to use."""

    def __init__(self, handle: Any, port: int) -> None:
        self.handle = handle
        self.port = port  # which of the mock's ports, counted from 0
        self.inbox = bytearray()
        self.outbox = bytearray()
        self.held_since: float | None = None
        self.state: dict[str, Any] = {}

    def send(self, frame: bytes) -> None:
        """Queue a frame. As in an instrument whose buffer is full, it is dropped if the client is far behind."""
        if len(self.outbox) + len(frame) <= MAX_OUTBOX:
            self.outbox += frame


class TcpPort:
    """Listens on loopback. Port 0 picks a free one, which `address` then has."""

    def __init__(self, address: str) -> None:
        host, port = split_loopback(address)
        family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
        try:
            self.listener = socket.create_server((host.strip("[]"), port), family=family)
        except OSError as error:
            raise OSError(f"cannot listen on {address}; stop whatever uses that port, or pick another") from error
        self.listener.setblocking(False)
        self.address = f"{host}:{self.listener.getsockname()[1]}"

    def accept(self) -> socket.socket:
        """The client that is waiting."""
        client = self.listener.accept()[0]
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return client


class PseudoTerminal:
    """A pseudo-terminal behind a symbolic link at `path`, with a socket's methods."""

    def __init__(self, path: str) -> None:
        if sys.platform == "win32":
            raise ValueError(f'Windows has no pseudo-terminals; use "socket://127.0.0.1:PORT" in place of {path}')
        import tty

        self._link = Path(path)
        if self._link.is_symlink() and not self._link.exists() and str(self._link.readlink()).startswith("/dev/pts/"):
            self._link.unlink()  # left by a mock that was killed
        if os.path.lexists(self._link) or self._link.absolute().is_relative_to("/dev") or self._link.name == path:
            raise ValueError(
                f'a mock cannot take the place of {path}; use "socket://127.0.0.1:PORT", or a new path such as ./tty'
            )
        # The client's end stays open here too, or reading would fail whenever no client has it.
        self._master, self._slave = os.openpty()
        try:
            tty.setraw(self._slave)
            os.set_blocking(self._master, False)
            self._link.symlink_to(os.ttyname(self._slave))
        except OSError:
            os.close(self._master)
            os.close(self._slave)
            raise

    def fileno(self) -> int:
        """For selectors."""
        return self._master

    def recv(self, count: int) -> bytes:
        """What the client wrote."""
        return os.read(self._master, count)

    def send(self, data: bytes) -> int:
        """Write what fits. A serial line has no flow control, so the rest is lost."""
        with suppress(BlockingIOError):
            os.write(self._master, data)
        return len(data)

    def close(self) -> None:
        """Vanish, as an unplugged adapter does."""
        self._link.unlink(missing_ok=True)
        os.close(self._master)
        os.close(self._slave)
