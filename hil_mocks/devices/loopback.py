"""Mocks have no authentication, so they listen on loopback only."""

import ipaddress


def split_loopback(address: str) -> tuple[str, int]:
    """Split ``host:port`` into a numeric host (bracketed if IPv6) and a port; ValueError unless it is loopback."""
    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and int(port) < 65536):
        raise ValueError(f"expected host:port, such as 127.0.0.1:31763, not {address!r}")
    try:
        ip = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host.strip("[]"))
    except ValueError:
        ip = None
    if ip is None or not ip.is_loopback:
        raise ValueError(f"a mock listens on loopback only, and {address!r} is not; use 127.0.0.1:{port}")
    return (f"[{ip}]" if ip.version == 6 else str(ip)), int(port)
