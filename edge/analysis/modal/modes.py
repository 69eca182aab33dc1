"""The modes of each state of some input: from FRFs where there is a force, and otherwise from the responses alone."""

import logging
import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from edge.analysis.inputs import DEFAULT_READING, Paths, Reading
from edge.analysis.modal.frfs import Dof, Frfs, measure, responses_of
from edge.analysis.modal.records import EventChoice, RecordGroup, group_records
from edge.core.arrays import Floats
from edge.core.entry import Label
from edge.core.errors import InputError
from models import Identification, Mode, ambient_modes, fit_modes, mac
from models.modal import Complex, Window, match_modes
from models.scoring import listed

log = logging.getLogger(__name__)

METHODS = ("plscf", "ssi")
MAX_SSI_VALUES = 2**26  # of one state: half a gigabyte


@dataclass(frozen=True, eq=False)
class Modes:
    """One state's modes. Each shape has an entry for each of the `dofs`.

    With `plscf`, `frfs` is what was fitted, (dofs, references, lines). `before` has, for each mode, the one that it
    was in the first state; it is None in that state itself.
    """

    label: Label
    method: str
    dofs: tuple[Dof, ...]
    found: Identification
    references: tuple[Dof, ...] = ()
    frfs: Complex | None = None
    unit: str = ""
    before: Sequence[tuple[Mode, float] | None] | None = None

    def lines(self) -> Iterator[dict[str, Any]]:
        """A line a mode, as `--json` prints it."""
        modes = self.found.modes
        names = [each.name for each in self.dofs]
        for at, mode in enumerate(modes):
            was, alike = (self.before and self.before[at]) or (None, None)
            yield {
                "label": self.label.name,
                "label_size": self.label.size,
                "mode": at + 1,
                "frequency": mode.frequency,
                "damping": mode.damping,
                "method": self.method,
                "collinearity": mode.collinearity if len(names) > 1 else None,
                "shift": was and mode.frequency / was.frequency - 1,
                "shift_mac": alike,
                "remark": mode.remark,
                "shape": dict(zip(names, mode.shape.real.tolist(), strict=True)),
                "shape_imag": dict(zip(names, mode.shape.imag.tolist(), strict=True)),
                "mac": mac(mode.shape, [each.shape for each in modes])[0].tolist(),
            }


def modes(
    inputs: Paths,
    reading: Reading = DEFAULT_READING,
    *,
    method: str | None = None,
    band_hz: tuple[float, float] | None = None,
    rpm: float | tuple[float, float] | None = None,
    window: Window = "auto",
    window_end: float | None = None,
    roving: bool = False,
    all_hits: bool = False,
    kind: str | None = None,
    label: Label | str | None = None,
) -> list[Modes]:
    """Identify each state's modes, by `plscf` where there is a force or there are FRFs, and otherwise by `ssi`.

    `rpm` is the rotor's speed, or its least and greatest, whose harmonics are then not reported. The other options
    are those of `frf`. A campaign's own band is the default one for its store.
    """
    if method not in (None, *METHODS):
        raise InputError(f"--method {method}: choose from {', '.join(METHODS)}")
    if rpm is not None and not 0 < np.min(rpm) <= np.max(rpm) < math.inf:
        raise InputError("--rpm must be above 0; leave it out for a parked rotor")
    with tempfile.TemporaryFile() as file:
        groups = group_records(
            inputs,
            reading,
            EventChoice(
                reference=None, forced=method != "ssi", roving=roving, all_hits=all_hits, kind=kind, label=label
            ),
            file,
        )
        forced = [each for each in groups if each.has_input or each.segment.kind == "frf"]
        if method == "plscf" and not forced:
            raise InputError("--method plscf needs a force channel; name it with --force")
        if method == "ssi" and forced:
            raise InputError("--method ssi needs time records, and the input holds FRFs; leave it out")
        if rpm is not None and forced:
            log.warning("--rpm has no effect where there is a force; --method ssi leaves the force out")
        if forced and len(forced) < len(groups):
            log.warning("the events without a force are left out; --method ssi takes them")
        if forced:
            band_hz = band_hz or forced[0].band_hz
            wide = band_hz and (band_hz[0] / 1.5, band_hz[1] * 1.05)
            return from_frfs(measure(forced, reading, window=(window, window_end), band_hz=wide), reading, band_hz)
        labels = list(dict.fromkeys(each.label for each in groups))
        states = (
            [each for each in groups if each.label == own] for own in reading.track(labels, "Fitting", len(labels))
        )
        return _compared([_from_responses(each, band_hz, rpm) for each in states])


def from_frfs(measured: Sequence[Frfs], reading: Reading, band_hz: tuple[float, float] | None) -> list[Modes]:
    """Each state's FRFs are fitted together."""
    labels = list(dict.fromkeys(each.label for each in measured))
    found = []
    for label in reading.track(labels, "Fitting", len(labels)):
        own = [each for each in measured if each.label == label]
        first = own[0]
        if any(not np.array_equal(each.frequencies, first.frequencies) for each in own):
            raise InputError(
                "the FRFs have different lines, so they cannot be fitted together; give one test at a time"
            )
        points, references, matrix = _matrix(own)
        band = band_hz or (0.0, float(np.median([each.reach_hz for each in own])))
        fit = fit_modes(
            matrix, first.frequencies, band_hz=band, added_decay=first.added_decay, setups=_setups(own, points)
        )
        fitted = matrix[..., np.isin(first.frequencies, fit.frequencies)]
        found.append(
            Modes(
                label=label,
                method="plscf",
                dofs=points,
                found=fit,
                references=references,
                frfs=fitted,
                unit=first.units[0] * (len(set(first.units)) == 1),
            )
        )
    return _compared(found)


def _setups(measured: Sequence[Frfs], points: Sequence[Dof]) -> list[int | None]:
    """By point, a number that those share which were measured in the same hits."""
    numbers: dict[Dof, int] = {}
    for number, each in enumerate(measured):
        for dof in {"hammer": [each.reference], "sensors": each.responses, None: []}[each.roving]:
            numbers.setdefault(dof, number)
    return [numbers.get(point) for point in points]


def _matrix(measured: Sequence[Frfs]) -> tuple[tuple[Dof, ...], tuple[Dof, ...], Complex]:
    """Points, references and their FRFs. By reciprocity, a roving hammer's points are where it struck."""
    hammer = len(measured) > 1 and all(each.roving == "hammer" for each in measured)
    cells: dict[tuple[Dof, Dof], list[Complex]] = {}
    for each in measured:
        for response, values in zip(each.responses, each.values, strict=True):
            cells.setdefault((each.reference, response) if hammer else (response, each.reference), []).append(values)
    points, references = (tuple(dict.fromkeys(pair[side] for pair in cells)) for side in (0, 1))
    whole = tuple(point for point in points if all((point, each) in cells for each in references))
    if not whole:
        raise InputError("the events have no channel in common; give one test at a time")
    if len(whole) < len(points):
        log.warning(
            "left out, for want of some of their FRFs: %s", listed([each.name for each in points if each not in whole])
        )
    return (
        whole,
        references,
        np.array([[np.mean(cells[point, each], axis=0) for each in references] for point in whole]),
    )


def _from_responses(groups: Sequence[RecordGroup], band_hz: tuple[float, float] | None, rpm: Any) -> Modes:
    first = groups[0]
    dofs = responses_of(first, first.responses)
    if any((responses_of(each, each.responses), each.segment.rate) != (dofs, first.segment.rate) for each in groups):
        raise InputError("the events differ in their channels or rate; give one test at a time, or choose with --kind")
    assert first.segment.rate is not None
    records: list[Floats] = []
    values = 0
    for group in groups:
        group.windows.samples = None
        for window in group.windows if values <= MAX_SSI_VALUES else ():
            records.append(window)
            if (values := values + window.size) > MAX_SSI_VALUES:
                log.warning(
                    "only the first %d events are used, which hold %d million samples", len(records), values // 10**6
                )
                break
    found = ambient_modes(records, first.segment.rate, band_hz=band_hz, rpm=rpm)
    for each in found.harmonics:
        log.info("%.4g Hz is not reported: %s", each.frequency, each.remark)
    return Modes(first.label, "ssi", dofs, found)


def _compared(states: list[Modes]) -> list[Modes]:
    """With each later state's modes matched to the first state's, on the points that they share."""
    first = states[0]
    for at, (_, state) in enumerate(pairwise(states), 1):
        shared = [each for each in state.dofs if each in first.dofs]
        ours, theirs = (
            [replace(mode, shape=mode.shape[[each.dofs.index(dof) for dof in shared]]) for mode in each.found.modes]
            for each in (state, first)
        )
        pairs = zip(ours, match_modes(ours, theirs) if shared else [None] * len(ours), strict=True)
        before = [(was, float(mac(now.shape, was.shape)[0, 0])) if was else None for now, was in pairs]
        states[at] = replace(state, before=before)
    return states
