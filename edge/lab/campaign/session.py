"""Running a campaign: arm, wait for a hit or a key, say what came of it, move on."""

import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal

from daq import Acquisition, Event, Segment
from edge.analysis.inputs import as_names
from edge.analysis.modal.records import ModalRecord
from edge.core.capture import Capture
from edge.core.entry import Entry
from edge.core.errors import InputError
from edge.core.wording import suggest
from edge.lab.campaign.hammer_trigger import POLL_S, hammer_trigger
from edge.lab.campaign.hit_review import HitReviewer
from edge.lab.campaign.prompt import prompt_of, write_prompt
from edge.lab.campaign.steps import CampaignProgress, Step, plan_of
from edge.live.acquisition import acquisition_of
from edge.station import Station, as_station
from edge.station.geometry import save_station_facts
from edge.station.station_memory import StationMemory, running_lock
from edge.store import Store
from edge.store.lock import station_lock
from edge.store.recovery import recover
from models import Frf

Keys = Callable[[], str | None]
Cue = Literal["good", "bad", "next", "wait", "done"]
CORRECTIONS = ("undo", "keep", "redo", "back", "skip")


@dataclass(frozen=True, eq=False)
class CampaignStatus:
    """How things stand, each time that something changes. `order` is what the engineer is to do now.

    `entry` is a hit that has just been stored. `hit` is the latest one's samples, and `average` its step's FRFs.
    """

    step: Step | None
    number: int
    steps: int
    good: int
    averages: int
    order: str
    armed: bool
    cue: Cue | None = None
    remark: str = ""
    entry: Entry | None = None
    hit: Segment | None = None
    average: Frf | None = None


def hammer(
    station: Station | Path | str, *, redo: Sequence[str] | str = (), stop: threading.Event | None = None
) -> Generator[Entry, None, None]:
    """Run a station's campaign without prompts, from where its store has got to. Yields each hit once it is on disk.

    `redo` names points to take again.
    """
    with closing(run_campaign(station, stop=stop, redo=as_names(redo))) as statuses:
        yield from (each.entry for each in statuses if each.entry)


def run_campaign(
    station: Station | Path | str,
    keys: Keys | None = None,
    stop: threading.Event | None = None,
    redo: Sequence[str] = (),
) -> Generator[CampaignStatus, None, None]:
    """`keys` gives the engineer's next command, if there is one: `go`, `pause`, `quit` or one of `CORRECTIONS`.

    Without it nothing waits for a key. `redo` names points to take again, in the state that was struck last.
    """
    station = as_station(station)
    plan, steps = plan_of(station)
    name, trigger = hammer_trigger(station)
    for point in redo:
        if point not in plan.points:
            raise InputError(f"--redo {point}: the campaign has no such point; {suggest(point, plan.points)}")
    StationMemory(station).check_store()
    with (
        running_lock(station),
        acquisition_of(station, {name: trigger}) as acquisition,
        Store(station.store, create=True) as store,
        station_lock(store.path),
    ):
        recover(store)
        progress = CampaignProgress(steps, plan.averages, store)
        blank = ModalRecord.of(Capture(acquisition.blank_event(name), station.laws))
        assert blank.segment.rate is not None
        if plan.band_hz and plan.band_hz[1] > blank.segment.rate / 2:
            raise InputError(f"{station.path}: campaign.band_hz goes past half the rate; lower it, or raise rate_hz")
        latest = progress.latest(good=True)
        if latest and _sampling(was := ModalRecord.of(store.load(latest[1]))) != _sampling(blank):
            raise InputError(
                f"{station.path}: the hits in {store.path} have {_sampling(was)}, and new ones would have "
                f"{_sampling(blank)}; change the file back, or give it another store"
            )
        save_station_facts(store, station)
        store.describe(campaign={"band_hz": plan.band_hz, "averages": plan.averages})
        for step in steps:
            if set(step.points) & set(redo) and step.label == (latest[0] if latest else steps[0]).label:
                progress.redo(step)
        session = _Session(
            station=station,
            acquisition=acquisition,
            progress=progress,
            reviewer=HitReviewer(plan, progress, store, blank.segment.rate),
            keys=keys,
        )
        try:
            yield from session.run(stop or threading.Event(), plan.pause_s, trigger.length_s)
        finally:
            write_prompt(store.path, None)


def _sampling(record: ModalRecord) -> str:
    segment = record.segment
    return f"{segment.data.shape[1]} samples at {segment.rate:g} Hz of {', '.join(segment.names)}"


class _Session:
    def __init__(
        self,
        station: Station,
        acquisition: Acquisition,
        progress: CampaignProgress,
        reviewer: HitReviewer,
        keys: Keys | None,
    ) -> None:
        self._station = station
        self._acquisition = acquisition
        self._keys = keys
        self._progress = progress
        self._reviewer = reviewer
        self._step: Step | None = None
        self._left: Step | None = None  # the step before, to which a hit that comes too early belongs
        self._waiting = ""  # what has to be done before Enter
        self._from = datetime.now(UTC)  # A hit that began before this was not meant for the present step.
        self._shown: tuple[Segment | None, Frf | None] = None, None

    def run(self, stop: threading.Event, pause_s: float, length_s: float) -> Generator[CampaignStatus, None, None]:
        news: dict[str, object] = {}
        last: CampaignStatus | None = None
        while not stop.is_set():
            if (step := self._progress.current) != self._step or last is None:
                news["cue"] = self._move(step, pause_s)
            status = replace(self._status(), **news)  # type: ignore[arg-type]
            if news or last is None or status.order != last.order:
                write_prompt(self._station.store, prompt_of(step, status.armed, length_s) if step else None)
                last = status
                yield last
            if step is None and self._keys is None:
                return
            news = {}
            command = self._keys() if self._keys else None
            if command == "quit" or (command == "go" and step is None):
                return
            if command in CORRECTIONS:
                news["remark"] = self._reviewer.correct(str(command), step)
                self._from = datetime.now(UTC)
                self._left = None
                self._shown = None, self._reviewer.average(now) if (now := self._progress.current) else None
            elif command == "pause" and not self._waiting:
                self._waiting = "Paused"
            elif command in ("go", "pause") and self._waiting:
                self._waiting = ""
                self._from = datetime.now(UTC)
                self._left = None
                news["cue"] = "next"
            elif event := self._acquisition.next_event(POLL_S):
                news = self._take(event)

    def _move(self, step: Step | None, pause_s: float) -> Cue:
        """Handling the structure or its sensors would trigger, so that waits for a key. Moving the hammer does not."""
        before = self._step
        self._step = step
        tasks = []
        if step and (before is None or before.label != step.label):
            tasks.append(f"Bring the structure to the state {step.label}")
        if step and step.hit.placed and (before is None or before.hit.placed != step.hit.placed):
            tasks.append("Mount " + ", ".join(f"{sensor} at {place.name}" for sensor, place in step.hit.placed))
        self._waiting = ". ".join(tasks) if self._keys else ""
        self._left = before
        self._from = datetime.now(UTC) + timedelta(seconds=pause_s if before else 0)
        return "done" if step is None else "wait" if self._waiting else "next"

    def _take(self, event: Event) -> dict[str, object]:
        early = bool(event.time and event.time < self._from)
        step = self._left if early else self._step
        if self._waiting or step is None:
            return {"remark": "a knock while not armed was ignored"}
        capture = Capture(event, self._station.laws, self._station.setup)
        entry, remark = self._reviewer.take(capture, step, early)
        self._shown = ModalRecord.of(capture).segment, self._reviewer.average(step)
        return {"entry": entry, "remark": remark, "cue": "bad" if entry.rejected else "good"}

    def _status(self) -> CampaignStatus:
        step = self._step
        progress = self._progress
        acquisition = self._acquisition
        good = len(progress.good(step)) if step else 0
        armed = False
        if step is None:
            skipped = sum(map(progress.is_skipped, progress.steps))
            order = "The campaign is complete" + f", but for {skipped} skipped" * bool(skipped)
        elif self._waiting:
            order = f"{self._waiting}. Press Enter to go on"
        elif not (acquisition.armed and acquisition.flowing):
            order = "Wait: no samples yet from " + (
                ", ".join(name for name, each in acquisition.readers.items() if not each.flowing) or "before a hit"
            )
        elif datetime.now(UTC) < self._from:
            order = f"Move to {step.hit}"
        else:
            order = f"Strike {step.hit.point.name} along {step.hit.direction}: hit {good + 1} of {progress.averages}"
            armed = True
        number = progress.steps.index(step) + 1 if step else len(progress.steps)
        return CampaignStatus(
            step=step,
            number=number,
            steps=len(progress.steps),
            good=good,
            averages=progress.averages,
            order=order,
            armed=armed,
            hit=self._shown[0],
            average=self._shown[1],
        )
