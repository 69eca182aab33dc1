"""Judging each hit of a campaign, and taking the engineer's corrections. It knows no device and no terminal."""

from dataclasses import replace

import numpy as np

from edge.analysis.modal.records import ModalRecord
from edge.core.arrays import Floats
from edge.core.capture import Capture
from edge.core.entry import Entry
from edge.lab.campaign.steps import CampaignProgress, Step
from edge.station.campaign_settings import CampaignSettings
from edge.store import Store
from models import Frf, HitRules, check_hit, estimate_frf
from models.modal import INCOHERENT, agreement

TOO_EARLY = "too early: struck before the prompt"


class HitReviewer:
    """Keeps every hit in the `store`, as good or as rejected."""

    def __init__(self, plan: CampaignSettings, progress: CampaignProgress, store: Store, rate_hz: float) -> None:
        self._progress = progress
        self._store = store
        self._rate = rate_hz
        self._rules = HitRules(
            force=plan.force_n,
            band_hz=plan.band_hz,
            drop_db=plan.force_drop_db,
            decay=plan.decay,
            coherence=plan.coherence,
        )
        self._loaded: dict[int, Floats] = {}

    def take(self, capture: Capture, step: Step, early: bool) -> tuple[Entry, str]:
        """Store a hit. Returns its entry, and a remark where it has changed the verdict on others."""
        record = ModalRecord.of(capture)
        good = self._progress.good(step)
        data = record.segment.data
        wrong = [TOO_EARLY] if early else record.complaints
        self._loaded = {event: self._load(event) for event in good}
        if not early and np.isfinite(data).all():
            # A clipped response would not cohere either, and saying so would only hide the cause.
            earlier = [] if wrong else [(each[0], each[1:]) for each in self._loaded.values()]
            wrong += check_hit(
                force=data[0], responses=data[1:], rate_hz=self._rate, rules=self._rules, earlier=earlier
            )
        remark = ""
        if len(good) == 1 and wrong and wrong[0].startswith(INCOHERENT) and (ally := self._ally(step, data, good[0])):
            self._progress.mark(
                step, {good[0]: f"{INCOHERENT}: two later hits agree with each other, not with it", ally: None}
            )
            wrong = []
            remark = f"it was event {good[0]} that went astray, and event {ally} now counts"
        entry = self._store.add(capture, step.label, hit=step.hit, rejected="; ".join(wrong) or None)
        self._progress.note(entry)
        return entry, remark

    def _ally(self, step: Step, data: Floats, since: int) -> int | None:
        """A first hit has none to be held against. If it went astray, the next two agree with each other."""
        for event, reason in list(self._progress.hits(step).items())[:-4:-1]:
            if event > since and (reason or "").startswith(INCOHERENT):
                other = self._load(event)
                alike = agreement((data[0], data[1:]), [(other[0], other[1:])], self._rate, self._rules.band_hz)
                if alike >= (self._rules.coherence or 0):
                    return event
        return None

    def _load(self, event: int) -> Floats:
        return self._loaded[event] if event in self._loaded else ModalRecord.of(self._store.load(event)).segment.data

    def average(self, step: Step) -> Frf | None:
        """The FRFs of a step's good hits so far."""
        self._loaded = {event: self._load(event) for event in self._progress.good(step)}
        if not (hits := list(self._loaded.values())):
            return None
        made = estimate_frf([each[0] for each in hits], [each[1:] for each in hits], self._rate)
        low, high = self._rules.band_hz or (0, np.inf)
        kept = (made.frequencies > low) & (made.frequencies <= high)
        return replace(
            made, frequencies=made.frequencies[kept], gxx=made.gxx[kept], gyx=made.gyx[:, kept], gyy=made.gyy[:, kept]
        )

    def correct(self, command: str, step: Step | None) -> str:
        """Do `undo`, `keep`, `redo`, `back` or `skip` at a step, or at the end with None. Returns what came of it."""
        progress = self._progress
        at = progress.steps.index(step) if step else len(progress.steps)
        if command == "undo":
            if (latest := progress.latest(good=True)) is None:
                return "there is no good hit to undo"
            progress.mark(latest[0], {latest[1]: "undone"})
            progress.skip([latest[0]], False)
            return f"event {latest[1]} is undone"
        if command == "keep":
            return self._keep()
        if command == "skip" and step:
            progress.skip([step])
            return f"skipped {step.hit}"
        if command == "back" or (command == "redo" and not (step and progress.good(step))):
            at -= 1  # The campaign has moved on by itself, so the point that was meant is the one before.
        if not 0 <= at < len(progress.steps):
            return f"there is nothing to {'go back to' if command == 'back' else command}"
        progress.redo(progress.steps[at])
        return f"{progress.steps[at].hit} begins again"

    def _keep(self) -> str:
        progress = self._progress
        step, event = progress.latest(good=False) or (None, 0)
        if step is None or progress.hits(step)[event] is None:
            return "the last hit was not rejected"
        if len(progress.good(step)) >= progress.averages or not np.isfinite(self._load(event)).all():
            return f"event {event} cannot be kept: it lacks samples, or its point is full"
        progress.mark(step, {event: None})
        return f"event {event} is kept after all"
