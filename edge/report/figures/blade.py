"""Where the index comes from: sensors on a blade's outline, and as bars."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from daq import Channel

WIDTH = 720  # in the SVG's units, as are the others
MARGIN = 34
DEPTH = 110  # The chord is stretched to fill it.
RADIUS = 9
LANE = 21
LETTER = 11.5  # Names have room at the larger size that they get on a phone.
MAX_NAME = 12
MAX_LANES = 6
MAX_BARS = 12
MAX_DOTS = 100
RAMP = np.array([(255, 247, 222), (253, 190, 110), (222, 96, 30), (110, 20, 20)])  # darker is more, also in grey
# A generic planform: distances of the two edges from the pitch axis, against the fraction of the span.
_STATIONS = (0, 0.04, 0.1, 0.16, 0.22, 0.3, 0.5, 0.75, 0.93, 0.98, 1)
_LEADING = np.array((0.8, 0.8, 0.92, 1, 1, 0.94, 0.73, 0.48, 0.3, 0.2, 0.02))
_TRAILING = np.array((0.36, 0.36, 0.62, 0.92, 1, 0.94, 0.72, 0.46, 0.27, 0.17, 0.02))


@dataclass(frozen=True)
class Bar:
    """A sensor's share of the index. `length` is relative to the largest."""

    name: str
    share: float
    length: float
    colour: str


@dataclass(frozen=True)
class SensorDot:
    """A sensor on the outline. Its `caption` is at `caption_y`, and is empty where there is no room."""

    bar: Bar
    x: float
    y: float
    caption: str
    caption_x: float
    caption_y: float


@dataclass(frozen=True)
class BladeOutline:
    """An outline in SVG units, in which the pitch axis is y = 0. `ticks` are (x, metres) at the height `scale_y`."""

    outline: str
    dots: list[SensorDot]
    ticks: list[tuple[float, float]]
    top: float
    scale_y: float
    unplaced: list[str]


def colour(fraction: float) -> str:
    """The colour for a fraction of the largest share."""
    stops = np.linspace(0, 1, len(RAMP))
    return "#" + "".join(f"{round(np.interp(fraction, stops, part)):02x}" for part in RAMP.T)


def bars(shares: Mapping[str, float]) -> list[Bar]:
    """One bar a sensor, in the order given."""
    most = max([*shares.values(), 1e-12])
    return [Bar(name, share, max(share, 0) / most, colour(share / most)) for name, share in shares.items()]


def blade(shares: Sequence[Bar], channels: Sequence[Channel], length_m: float | None) -> BladeOutline | None:
    """The outline with the sensors that have a position, or None where none lies along a span or too many do."""
    known = {channel.sensor: channel.position for channel in channels if channel.position}
    placed = sorted(((known[bar.name], bar) for bar in shares if bar.name in known), key=lambda each: each[0])
    if not 0 < len(placed) <= MAX_DOTS or (reach := placed[-1][0][0]) <= 0:
        return None
    length = max(length_m or 1.06 * reach, reach)
    root = min(0, placed[0][0][0])
    across = (WIDTH - 2 * MARGIN) / (length - root)
    spans, chords = np.array([position[:2] for position, _ in placed]).T
    # The outline is not the blade's own, so it is widened until it holds every sensor.
    front = max(0.027 * length, *(1.1 * chords / np.interp(spans / length, _STATIONS, np.maximum(_LEADING, 0.25))))
    back = max(0.06 * length, *(-1.1 * chords / np.interp(spans / length, _STATIONS, np.maximum(_TRAILING, 0.25))))
    down = DEPTH / (front + back)
    xs = MARGIN + (np.array(_STATIONS) * length - root) * across
    points = [
        *zip(xs, -front * down * _LEADING, strict=True),
        *zip(xs[::-1], back * down * _TRAILING[::-1], strict=True),
    ]
    dots: list[SensorDot] = []
    lanes: dict[tuple[bool, int], float] = {}
    for (span, chord, _), bar in placed:
        x = MARGIN + (span - root) * across
        y = -chord * down
        above = chord >= 0
        while any(np.hypot(x - dot.x, y - dot.y) < RADIUS for dot in dots):  # One behind another must still show.
            y += -RADIUS if above else RADIUS
        name = bar.name if len(bar.name) <= MAX_NAME else f"{bar.name[: MAX_NAME - 1]}…"
        half = LETTER * len(name) / 2
        middle = min(max(x, half), WIDTH - half)
        lane = next((at for at in range(MAX_LANES) if lanes.get((above, at), 0) <= middle - half), None)
        if lane is not None:
            lanes[above, lane] = middle + half + 3
        shift = LANE * (lane or 0)
        caption_y = -front * down - 20 - shift if above else back * down + 20 + shift
        dots.append(
            SensorDot(bar=bar, x=x, y=y, caption="" if lane is None else name, caption_x=middle, caption_y=caption_y)
        )
    heights = [y for _, y in points] + [y for dot in dots for y in (dot.y, dot.caption_y)]
    decade = 10.0 ** np.floor(np.log10(length / 8))
    step = next(each * decade for each in (1, 2, 5, 10) if length / (each * decade) <= 8)
    ticks = [(MARGIN + (at - root) * across, at) for at in np.arange(0, length * 1.001, step).tolist()]
    outline = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    unplaced = [bar.name for bar in shares if bar.name not in known]
    return BladeOutline(
        outline=outline, dots=dots, ticks=ticks, top=min(heights) - 16, scale_y=max(heights) + 20, unplaced=unplaced
    )
