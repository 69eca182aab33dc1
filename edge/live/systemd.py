"""Telling systemd how the station is, where it runs under systemd: the sd_notify protocol."""

import os
import socket
import sys
from contextlib import suppress


def notify(message: str) -> None:
    """Such as `READY=1`. It does nothing elsewhere, and never fails or waits."""
    if sys.platform != "win32" and (path := os.environ.get("NOTIFY_SOCKET")):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            link.sendto(message.encode(), "\0" + path[1:] if path.startswith("@") else path)
