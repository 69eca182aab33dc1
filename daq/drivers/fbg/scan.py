"""What every interrogator's parser gives."""

from typing import NamedTuple

from daq.event import Floats

LOWEST_NM = 400.0
HIGHEST_NM = 2500.0


class Scan(NamedTuple):
    """The peaks of one sweep: `counts[0]` of `nm` lie on fibre 1, the next `counts[1]` on fibre 2, and so on.

    `counter` and `time_s` are the device's own, where it has them. `trouble` is what it says is wrong with itself.
    """

    counts: tuple[int, ...]
    nm: Floats
    counter: int = 0
    time_s: float = 0.0
    trouble: str = ""


def plausible(nm: Floats) -> bool:
    """Whether all of these could be wavelengths. No protocol here has a checksum, so this stands in for one."""
    return not nm.size or bool(nm.min() >= LOWEST_NM and nm.max() <= HIGHEST_NM)
