"""Numbers for the points and sensors, which is how UFF knows them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count

from edge.analysis.export.blocks import position
from edge.analysis.modal.frfs import Dof

_Key = tuple[str, tuple[float, ...] | None]


@dataclass
class Node:
    """`position` is x, y and z in metres, where it is known."""

    number: int
    position: tuple[float, ...] | None
    names: list[str] = field(default_factory=list)


class Nodes:
    """`points` and `sensors` are numbered first, so that every export of one store agrees, whatever it holds.

    A name that is a number keeps it. A sensor that stands at a point shares its node, which makes a driving point.
    """

    def __init__(self, points: Iterable[Dof] = (), sensors: Iterable[Dof] = ()) -> None:
        self._nodes: dict[_Key, Node] = {}
        self._taken: set[int] = set()
        self._next = count(1)
        self.used: dict[int, Node] = {}
        keys = sorted(dict.fromkeys(map(_key, points)), key=lambda key: not _own_number(key[0]))
        vacant = {key[1]: self._add(key) for key in keys}
        for key in map(_key, sensors):
            if key[1] and (node := vacant.pop(key[1], None)) and key not in self._nodes:
                node.names.append(key[0])
                self._nodes[key] = node
            elif key not in self._nodes:
                self._add(key)

    def of(self, dof: Dof) -> Node:
        """The node of a direction at a place."""
        key = _key(Dof(re.sub(rf"(?i)(?<=.)\.{re.escape(dof.axis)}$", "", dof.name), dof.position))
        node = self._nodes.get(key) or self._add(key)
        return self.used.setdefault(node.number, node)

    def _add(self, key: _Key) -> Node:
        number = _own_number(key[0])
        while not number or number in self._taken:
            number = next(self._next)
        self._taken.add(number)
        self._nodes[key] = Node(number, key[1], [key[0]])
        return self._nodes[key]


def _key(dof: Dof) -> _Key:
    return dof.name, position(dof) if dof.position else None


def _own_number(name: str) -> int:
    return int(name) if re.fullmatch(r"[0-9]{1,9}", name) else 0
