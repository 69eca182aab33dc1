"""Mode shapes as wire frames, projected to the page. The page's script sets them in motion."""

from typing import Any

import numpy as np
from scipy.spatial import Delaunay, QhullError

from edge.analysis.modal.modes import Modes
from edge.core.arrays import Floats
from edge.report.figures.plot import numbers

WIDTH = 300
HEIGHT = 150
EDGE = 16
SWING = 38  # of the point that moves most, in the drawing's units
LEAST_CHORD = 0.25  # of the span. A slender blade is drawn wider than it is, so that torsion shows.
MAX_DRAWN = 24
# Where span, chord and flap point on the page, whose y runs down.
_PAGE = np.array([[1.0, 0.0], [0.55, -0.6], [0.0, -1.0]])


def wire_frames(state: Modes) -> dict[str, Any] | None:
    """Nodes at rest, the edges between them, and each mode's real and imaginary motion. None for a single node."""
    placed = all(each.position for each in state.dofs)
    sensors = [each.name.removesuffix(f".{each.axis}") for each in state.dofs]
    names = list(dict.fromkeys(sensors))
    if len(names) < 2 or not state.found.modes:
        return None
    nodes = [names.index(each) for each in sensors]
    places = np.zeros((len(names), 3))
    places[nodes] = [each.position if placed else (node, 0, 0) for each, node in zip(state.dofs, nodes, strict=True)]
    places -= (places.max(axis=0) + places.min(axis=0)) / 2
    extent = np.ptp(places, axis=0)
    widened = bool(0 < extent[1] < LEAST_CHORD * extent[0])
    places[:, 1] *= LEAST_CHORD * extent[0] / extent[1] if widened else 1
    flat = places @ _PAGE
    room = np.array([WIDTH - 2 * EDGE, HEIGHT - 2 * SWING - EDGE]) / np.maximum(np.ptp(flat, axis=0), 1e-12)
    flat = (flat - (flat.max(axis=0) + flat.min(axis=0)) / 2) * room.min() + [WIDTH / 2, HEIGHT / 2]
    drawn = []
    for mode in state.found.modes[:MAX_DRAWN]:
        motion = np.zeros((len(names), 3), complex)
        motion[nodes, ["xyz".index(each.axis) for each in state.dofs]] = mode.shape
        moved = SWING * motion @ _PAGE
        drawn.append({"real": numbers(moved.real.ravel(), 3), "imag": numbers(moved.imag.ravel(), 3)})
    frame = {"names": names, "rest": numbers(flat.ravel(), 4), "edges": _edges(places), "modes": drawn}
    return frame | {"placed": placed, "widened": widened, "box": f"0 0 {WIDTH} {HEIGHT}"}


def _edges(places: Floats) -> list[list[int]]:
    """Neighbours: the edges of a triangulation over whose middle no other node stands (the Gabriel graph)."""
    axes = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2]
    plane = places @ axes[:2].T
    try:
        triangles = Delaunay(plane).simplices.tolist()
    except QhullError:  # They lie on a line.
        order = np.argsort(plane[:, 0]).tolist()
        return [order[at : at + 2] for at in range(len(order) - 1)]
    pairs = {(min(pair), max(pair)) for a, b, c in triangles for pair in ((a, b), (b, c), (a, c))}
    return [
        [a, b] for a, b in sorted(pairs) if np.all(np.sum((plane - plane[a]) * (plane - plane[b]), axis=1) >= -1e-12)
    ]
