"""Where the patches and gratings of a sensing skin sit, and the sections that they form."""

from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from hil_mocks.structures.beam import Point
from hil_mocks.structures.plate import Plate

INSET_M = 0.03  # of a fibre from an edge


class Gauge(NamedTuple):
    """A grating along a direction, or a patch, which has none."""

    point: Point
    direction_deg: float | None


class SkinSection(NamedTuple):
    """A section: patches in a frame of gratings, which it shares with its neighbours."""

    sensors: list[str]
    middle: Point
    root: bool


@dataclass
class SkinLayout:
    """Sensors and sections, by name."""

    sensors: dict[str, Gauge] = field(default_factory=dict)
    sections: dict[str, SkinSection] = field(default_factory=dict)

    def fibre(self, name: str, x_m: object, y_m: object, direction_deg: float) -> list[str]:
        """Add a row of gratings."""
        places = np.broadcast_arrays(np.asarray(x_m), np.asarray(y_m))
        added = {
            f"{name}_{number:02}": Gauge(Point(round(float(x), 3), round(float(y), 3)), direction_deg)
            for number, (x, y) in enumerate(zip(*places, strict=True), 1)
        }
        self.sensors |= added
        return list(added)

    def section(self, middle: Point, length_m: float, width_m: float, rows: tuple[int, ...], frame: list[str]) -> None:
        """Add a section with rows of patches. Each is up to 2 cm off its place, as when laid by hand."""
        name = f"S{len(self.sections) + 1}"
        patches = list[str]()
        for row, count in enumerate(rows):
            for place in range(count):
                serial = 14 * len(self.sections) + len(patches)
                x = middle.span_m + length_m * (place - (count - 1) / 2) / 5 + (serial**2 * 7 % 41 - 20) / 1000
                y = middle.chord_m + width_m * (row - 1) * 0.3 + (serial**2 * 11 % 37 - 18) / 1000
                patches.append(f"{name}_{len(patches) + 1:02}")
                self.sensors[patches[-1]] = Gauge(Point(round(x, 3), round(y, 3)), None)
        self.sections[name] = SkinSection([*patches, *frame], middle, middle.span_m < length_m)


def three_by_three(plate: Plate) -> SkinLayout:
    """Nine sections of 14 patches, numbered across and then outwards, and four fibres of 13 gratings each way."""
    skin = SkinLayout()
    length = plate.length_m
    half = plate.root_width_m / 2
    x = np.clip(np.linspace(0, length, 13), INSET_M, length - INSET_M)
    y = np.clip(np.linspace(-half, half, 13), INSET_M - half, half - INSET_M)
    along = [skin.fibre(f"x{at + 1}", x, y[4 * at], 0) for at in range(4)]
    across = [skin.fibre(f"y{at + 1}", x[4 * at], y, 90) for at in range(4)]
    for i, j in product(range(3), repeat=2):
        frame = [name for fibre in along[j : j + 2] for name in fibre[4 * i : 4 * i + 5]]
        frame += [name for fibre in across[i : i + 2] for name in fibre[4 * j : 4 * j + 5]]
        skin.section(
            Point(float(x[4 * i + 2]), float(y[4 * j + 2])),
            length_m=length / 3,
            width_m=2 * half / 3,
            rows=(5, 4, 5),
            frame=frame,
        )
    return skin


def thirteen_in_a_row(plate: Plate) -> SkinLayout:
    """A fibre of 66 gratings along each edge, and 117 on 14 fibres across. Sections have 15 patches, the last 14."""
    skin = SkinLayout()
    length = plate.length_m
    x = np.clip(np.linspace(0, length, 66), INSET_M, length - INSET_M)
    edge = plate.half_width(x) - INSET_M
    along = [skin.fibre("x1", x, -edge, 0), skin.fibre("x2", x, edge, 0)]
    across = [
        skin.fibre(f"y{at + 1}", x[5 * at], np.linspace(-1, 1, count) * edge[5 * at], 90)
        for at, count in enumerate((10, 10, 10, 10, 9, 9, 9, 8, 8, 8, 7, 7, 6, 6))
    ]
    for i in range(13):
        frame = [*along[0][5 * i : 5 * i + 6], *along[1][5 * i : 5 * i + 6], *across[i], *across[i + 1]]
        middle = (i + 0.5) * length / 13
        skin.section(
            Point(middle),
            length_m=length / 13,
            width_m=2 * plate.half_width(middle),
            rows=(5, 5 - (i == 12), 5),
            frame=frame,
        )
    return skin
