"""FRFs with names and units, for each state and point of some input."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daq import Channel
from daq.channels import quantity
from edge.analysis.inputs import DEFAULT_READING, Paths, Reading
from edge.analysis.modal.records import EventChoice, RecordGroup, group_records
from edge.core.arrays import Floats
from edge.core.entry import Label
from edge.core.errors import InputError
from models import estimate_frf, fit_modes
from models.modal import Complex, Pulse, Window, choose_window

log = logging.getLogger(__name__)

FORMS = {"receptance": "m", "mobility": "m/s", "accelerance": "m/s^2"}
ESTIMATORS = ("h1", "h2", "hv")
MAX_VALUES = 2**27  # FRFs times lines: 3 GiB with their coherence
FORCE_DROP_DB = 20.0
USABLE = 0.45  # of the rate. Above it an anti-alias filter is at work.


@dataclass(frozen=True)
class Dof:
    """A direction at a place. `position` is (span, chord, height) in metres where known, and `axis` is x, y or z."""

    name: str
    position: tuple[float, ...] | None = None
    axis: str = "z"


@dataclass(frozen=True, eq=False)
class Frfs:
    """The FRFs of one state from one `reference` to its `responses`: `values` is (responses, lines).

    `forms` and `units` have an entry a response. `reach_hz` is how far the excitation goes. Stored FRFs have no
    `coherence`. `roving` is `hammer` or `sensors` where the points were taken in turn.
    """

    label: Label
    reference: Dof
    responses: tuple[Dof, ...]
    frequencies: Floats
    values: Complex
    forms: tuple[str, ...]
    units: tuple[str, ...]
    averages: int
    reach_hz: float
    roving: str | None
    coherence: Floats | None = None
    estimator: str | None = None
    window: str | None = None
    added_decay: float = 0.0
    left_out: tuple[dict[str, Any], ...] = ()

    def lines(self) -> Iterator[dict[str, Any]]:
        """A line an FRF, as `--json` prints it."""
        band = (self.frequencies > 0) & (self.frequencies <= max(self.reach_hz, self.frequencies[:2].max()))
        for row, (response, values) in enumerate(zip(self.responses, self.values, strict=True)):
            power = np.nan_to_num(np.abs(values) ** 2) * band
            coherence = None if self.coherence is None else self.coherence[row]
            yield {
                "label": self.label.name,
                "label_size": self.label.size,
                "response": response.name,
                "reference": self.reference.name,
                "form": self.forms[row],
                "unit": self.units[row] or None,
                "estimator": self.estimator,
                "averages": self.averages,
                "left_out": [{key: each[key] for key in ("event", "source", "reason")} for each in self.left_out],
                "window": self.window,
                "added_decay": self.added_decay,
                "peak_hz": float(self.frequencies[power.argmax()]),
                "peak": float(np.sqrt(power.max())),
                "mean_coherence": None
                if coherence is None
                else float(np.nan_to_num(coherence) @ power / (power.sum() or 1)),
                "frequency": self.frequencies.tolist(),
                "real": values.real.tolist(),
                "imag": values.imag.tolist(),
                "coherence": None if coherence is None else coherence.tolist(),
            }


def frf(
    inputs: Paths,
    reading: Reading = DEFAULT_READING,
    *,
    estimator: str = "h1",
    form: str | None = None,
    window: Window = "auto",
    window_end: float | None = None,
    restore: bool = False,
    band_hz: tuple[float, float] | None = None,
    reference: str | None = None,
    roving: bool = False,
    all_hits: bool = False,
    kind: str | None = None,
    label: Label | str | None = None,
) -> list[Frfs]:
    """Average the events of each state and point. Without a force channel, the FRFs are transmissibilities.

    Those go from `reference`, by default the first response. With `roving`, each file is another point. Double hits
    and overloads are left out unless `all_hits` is set. `restore` puts back the peaks that an exponential window has
    lowered, by way of the fitted modes.
    """
    for option, value, choices in (("estimator", estimator.lower(), ESTIMATORS), ("form", form, (None, *FORMS))):
        if value not in choices:
            raise InputError(f"--{option} {value}: choose from {', '.join(filter(None, choices))}")
    with tempfile.TemporaryFile() as file:
        groups = group_records(
            inputs,
            reading,
            EventChoice(reference=reference, forced=True, roving=roving, all_hits=all_hits, kind=kind, label=label),
            file,
        )
        found = measure(
            groups=groups,
            reading=reading,
            estimator=estimator.lower(),
            form=form,
            window=(window, window_end),
            band_hz=band_hz,
        )
    return [_restored(each) if restore and each.added_decay else each for each in found]


def measure(
    groups: Sequence[RecordGroup],
    reading: Reading,
    estimator: str = "h1",
    form: str | None = None,
    window: tuple[Window, float | None] = ("auto", None),
    band_hz: tuple[float, float] | None = None,
) -> list[Frfs]:
    """Records of one rate and length share their window, or else their points and states would not be comparable."""
    timed = [each for each in groups if each.segment.kind == "time"]
    for group in timed:
        if len(group.segment.channels) < 2:
            raise InputError(
                f"an FRF needs two channels, and there is only {group.segment.names[0]}; try `bladewatch modes`"
            )
        same = [
            each.windows.samples or 0
            for each in timed
            if (each.segment.rate, each.label) == (group.segment.rate, group.label)
        ]
        group.windows.samples = min(same)
    windows = {}
    for key in dict.fromkeys(map(_sampling, timed)):
        alike = [each for each in timed if _sampling(each) == key]
        each_of = max(1, 20 // len(alike))
        some = [each.windows[at] for each in alike[:: 1 + len(alike) // 20] for at in range(min(each_of, each.count))]
        windows[key] = choose_window([each[0] for each in some], [each[1:] for each in some], *window)
    found = []
    values = 0
    for group in reading.track(groups, "Averaging", len(groups)):
        made = (
            _stored(group, form, band_hz)
            if group not in timed
            else _estimated(
                group=group, estimator=estimator, form=form, window=windows[_sampling(group)], band_hz=band_hz
            )
        )
        found.append(made)
        if (values := values + made.values.size) > MAX_VALUES:
            raise InputError(f"the FRFs have over {MAX_VALUES:,} lines in all; give a narrower --band, or one --label")
    return found


def _restored(made: Frfs) -> Frfs:
    fit = fit_modes(made.values[:, None], made.frequencies, band_hz=(0, made.reach_hz), added_decay=made.added_decay)
    assert fit.lowered is not None
    made.values[:, np.isin(made.frequencies, fit.frequencies)] += fit.lowered[:, 0]
    return replace(made, added_decay=0.0)


def _sampling(group: RecordGroup) -> tuple[float | None, int | None]:
    return group.segment.rate, group.windows.samples


def _estimated(
    group: RecordGroup,
    estimator: str,
    form: str | None,
    window: tuple[Window, float],
    band_hz: tuple[float, float] | None,
) -> Frfs:
    first, *others = group.segment.channels
    rate = group.segment.rate
    hit = group.hit
    assert rate is not None
    end = window[1] if window[0] == "exponential" else None
    made = estimate_frf(group.rows(0), group.rows(slice(1, None)), rate, window=window[0], window_end=end)
    pulses = [Pulse.of(group.windows[at][0]) for at in range(min(group.count, 5))]
    reaches = [each.reach_hz(rate, FORCE_DROP_DB) if each.is_blow else rate for each in pulses]
    kept = _within(made.frequencies, band_hz)
    s = 2j * np.pi * made.frequencies[kept] + made.added_decay
    values, forms, units = _converted(
        values=getattr(made, estimator)[:, kept], s=s, first=first, responses=others, form=form
    )
    reference = Dof(group.name, None) if group.name else dof_of(first)
    if hit and first.role == "force":
        reference = Dof(f"{hit.point.name}.{hit.direction[-1]}", hit.point.position, hit.direction[-1])
        values = -values if hit.direction.startswith("-") else values
    roving = None if not (hit or group.name) else "sensors" if hit and hit.placed else "hammer"
    return Frfs(
        label=group.label,
        reference=reference,
        responses=responses_of(group, others),
        frequencies=made.frequencies[kept],
        values=values,
        forms=forms,
        units=units,
        averages=made.averages,
        reach_hz=min(float(np.median(reaches)), USABLE * rate),
        roving=roving,
        coherence=made.coherence[:, kept],
        estimator=estimator,
        window=made.window,
        added_decay=made.added_decay,
        left_out=tuple(group.left_out),
    )


def _stored(group: RecordGroup, form: str | None, band_hz: tuple[float, float] | None) -> Frfs:
    segment = group.segment
    if form:
        raise InputError(f"--form {form}: the input holds FRFs already, which are taken as they are; leave it out")
    kept = _within(segment.axis, band_hz)
    count = len(segment.channels)
    return Frfs(
        label=group.label,
        reference=Dof(group.name or "force"),
        responses=tuple(map(dof_of, segment.channels)),
        frequencies=segment.axis[kept],
        values=segment.data[:, kept] / group.count,
        forms=("frf",) * count,
        units=tuple(each.unit for each in segment.channels),
        averages=group.count,
        reach_hz=float(segment.axis[-1]),
        roving="hammer" if group.name else None,
    )


def _within(lines: Floats, band_hz: tuple[float, float] | None) -> np.ndarray:
    low, high = band_hz or (-np.inf, np.inf)
    kept = (lines >= low) & (lines <= high)
    if not kept.any():
        raise InputError(f"--band {low:g}:{high:g} holds none of the lines, which run to {lines[-1]:g} Hz")
    return kept


def dof_of(channel: Channel) -> Dof:
    """A sensor with one input is taken to point along z."""
    return Dof(channel.name, channel.position, channel.name[-1].lower() if channel.name != channel.sensor else "z")


def responses_of(group: RecordGroup, channels: Sequence[Channel]) -> tuple[Dof, ...]:
    """A roving sensor's channels go by the point that it was at."""
    placed = dict(group.hit.placed if group.hit else ())
    dofs = []
    for channel, own in zip(channels, map(dof_of, channels), strict=True):
        place = placed.get(channel.sensor)
        dofs.append(Dof(f"{place.name}.{own.axis}", place.position, own.axis) if place else own)
    return tuple(dofs)


def _converted(
    values: Complex, s: Complex, first: Channel, responses: Sequence[Channel], form: str | None
) -> tuple[Complex, tuple[str, ...], tuple[str, ...]]:
    """In SI units where the channels' are known. Under an exponential window a derivative is s, not jw."""
    orders = list(FORMS.values())
    forms = []
    units = []
    below, under = quantity(first.unit) or (first.unit, 1.0)
    for row, channel in enumerate(responses):
        above, over = quantity(channel.unit) or (channel.unit, 1.0)
        own = next((name for name, unit in FORMS.items() if unit == above), None) if first.role == "force" else None
        if form and own is None:
            lack = (
                f"{channel.name} is not in a unit of motion" if first.role == "force" else "there is no force channel"
            )
            raise InputError(
                f'--form {form}: {lack}; name the hammer with --force, and units as in --channels "f (N),a (g)"'
            )
        values[row] *= over / under
        if form:
            with np.errstate(all="ignore"):
                values[row] *= s ** (orders.index(FORMS[form]) - orders.index(above))
            above = FORMS[form]
        forms.append(form or own or ("frf" if first.role == "force" else "transmissibility"))
        ratio = "/".join(f"({unit})" if "/" in unit else unit for unit in (above, below))
        units.append("" if not (above and below) else "1" if above == below else ratio)
    return values, tuple(forms), tuple(units)
