"""The running station: acquire, store, score, announce.

Each device has a reader thread. One thread stores events, one does the chores, and MQTT and the web page have one
each. Scoring is done by whoever iterates `run`, and nothing else waits for it beyond a head start of 50 ms.
"""

import logging
import queue
import threading
import time
from collections.abc import Callable, Generator
from contextlib import ExitStack, suppress
from pathlib import Path

from daq import Acquisition, Actuator, DeviceError, Event
from edge.entry import NO_LABEL, Entry, Label
from edge.errors import InputError, StorageError
from edge.publishing.outbox import Outbox
from edge.running.book import Book
from edge.running.chores import Chores
from edge.running.crew import Crew
from edge.running.learning import Learner
from edge.running.monitor import Monitor
from edge.running.recorder import Recorder
from edge.running.scorer import Scorer
from edge.running.shelf import Shelf
from edge.running.systemd import notify
from edge.running.troubles import Troubles
from edge.running.vault import Vault
from edge.scoring import as_model
from edge.station import Station, load_station
from edge.store.lock import exclusive
from edge.taps import trigger_taps
from models import Model

log = logging.getLogger(__name__)

POLL_S, CHORES_S = 0.1, 0.5
NOBODY_S = 20.0  # A run with an end gives up if no device has answered by then.
DRAIN_S = 5.0  # After a stop, what scoring has not got to by then is left for the next start.
STUCK_S = 300.0
BEHIND = 20  # events


def run(
    station: Station | Path | str,
    *,
    events: int | None = None,
    seconds: float | None = None,
    label: Label | str | None = None,
    model: Model | Path | str | None = None,
    stop: threading.Event | None = None,
) -> Generator[Entry, None, None]:
    """Run a station, yielding each event once it and its verdict are on disk.

    It ends after `events` events, `seconds` after the first samples, or when `stop` is set; in the last two cases the
    events that have begun are finished first. `model` takes the place of the models that the station file names.
    Where the disk fails, verdicts go on, in entries without an id.
    """
    station = station if isinstance(station, Station) else load_station(station)
    model = None if model is None else as_model(model)
    with Service(station, events, seconds, Label.of(label), model, stop) as service:
        yield from service.entries()


class Service:
    """Runs inside a `with` block, which goes through `entries`. `monitor` shows how it is."""

    monitor: Monitor

    def __init__(
        self,
        station: Station,
        events: int | None = None,
        seconds: float | None = None,
        label: Label = NO_LABEL,
        model: Model | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        if not station.triggers and not station.fatigue:
            raise InputError(f"{station.path}: has no trigger, so no event could begin; add [triggers.impact]")
        self._station, self._events, self._seconds, self._label, self._model = station, events, seconds, label, model
        self._bounded = events is not None or seconds is not None
        self._stop, self._closing, self._ending = stop or threading.Event(), threading.Event(), threading.Event()
        self._crew, self._stack = Crew(), ExitStack()
        self._scoring_since: float | None = None

    def __enter__(self) -> "Service":
        with ExitStack() as stack:
            self._start(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        notify("STOPPING=1")
        self._stack.close()

    def _start(self, stack: ExitStack) -> None:
        station, crew, troubles = self._station, self._crew, Troubles()
        outputs = _outputs(station)
        stack.enter_context(exclusive(station.store))
        drivers = {name: device.make_driver() for name, device in station.devices.items()}
        taps, general = trigger_taps(station, lambda channel: acquisition.latest(channel)), station.general
        acquisition: Acquisition = Acquisition(
            general.name,
            list(drivers.values()),
            station.triggers,
            buffer_s=general.buffer_s,
            taps=taps,
            wait_for_all=True,
            patient=True,
        )
        vault = Vault(station, troubles)
        stack.callback(vault.close)
        try:
            with vault.open():
                pass
        except StorageError as error:
            vault.failed(error)
        stack.enter_context(acquisition)
        shelf = Shelf(station, acquisition, vault, troubles, self._model)
        shelf.start(self._bounded)
        outbox = Outbox(vault, general.name, station.mqtt.outbox) if station.mqtt else None
        book = Book(vault, outbox)
        learners = {name: Learner(station, name, vault, troubles) for name in station.learning if not self._model}

        def label(event: Event) -> Label:
            return (
                learners[event.trigger].label(event)
                if self._label == NO_LABEL and event.trigger in learners
                else self._label
            )

        recorder, scorer = (
            Recorder(station, acquisition, vault, troubles, label),
            Scorer(station.alarm, vault, shelf, book),
        )
        chores, counting, self._owed = Chores(station, acquisition, vault, troubles, book), None, scorer.owed()
        scorer.prepare()
        if station.fatigue:
            from edge.counting import Counting

            counting = Counting(station, acquisition, troubles)
        self.monitor = Monitor(
            station, acquisition, troubles, recorder, scorer, shelf, book, chores, learners, outbox, counting
        )
        for name, serve in outputs.items():
            stack.enter_context(crew.at_work(name, lambda done, serve=serve: serve(self.monitor, done)))  # type: ignore[misc]
        stack.enter_context(crew.at_work("chores", self._do_chores))
        self._actuator = None
        if wanted := station.actuator:
            self._actuator = Actuator(
                wanted, drivers[wanted.device], lambda: self._can_hear(wanted.device), patient=True
            )
            stack.enter_context(self._actuator)
        log.info("waiting for the inputs to settle")
        self._recorded = stack.enter_context(crew.at_work("recorder", self._record))
        notify("READY=1")

    def _record(self, done: threading.Event) -> None:
        self.monitor.recorder.serve(
            lambda: done.is_set() or self._stop.is_set(), self._events, self._seconds, self._ending
        )

    def _can_hear(self, device: str) -> bool:
        """Whether a blow would be recorded. A strain reader that is down is no reason to stop striking."""
        acquisition = self.monitor.acquisition
        alike = (
            each
            for each in acquisition.readers.values()
            if type(each.driver) is type(acquisition.readers[device].driver)
        )
        return not self._ending.is_set() and acquisition.armed and all(each.flowing for each in alike)

    def _do_chores(self, done: threading.Event) -> None:
        monitor = self.monitor
        try:
            while not done.wait(CHORES_S):
                monitor.chores.step()
                monitor.shelf.refresh()
                for learner in monitor.learners.values():
                    learner.step(not monitor.recorder.jobs.unfinished_tasks)
                if monitor.counting:
                    monitor.counting.update()
                if (behind := monitor.recorder.jobs.qsize()) >= BEHIND:
                    monitor.troubles.report(
                        "scoring", f"scoring is {behind} events behind; they are stored, and scored later"
                    )
                elif not behind:
                    monitor.troubles.clear("scoring")
                # systemd restarts a station that stops saying this.
                if (
                    time.monotonic() - min(monitor.recorder.beat, self._scoring_since or monitor.recorder.beat)
                    < STUCK_S
                ):
                    notify(f"WATCHDOG=1\nSTATUS={monitor.state()}")
        finally:
            for learner in monitor.learners.values():
                learner.close()
            if monitor.counting:
                monitor.counting.update()
                monitor.counting.save()
            monitor.chores.close()

    def entries(self) -> Generator[Entry, None, None]:
        """Score the events as they come. Those that an earlier run left go first, and are not yielded."""
        monitor, last = self.monitor, float("inf")
        if self._owed:
            log.info("%d events of an earlier run are scored first", len(self._owed))
        for job in monitor.scorer.jobs(self._owed):
            if self._stop.is_set():
                return
            monitor.scorer.take(job)
        while not (self._recorded.is_set() and (monitor.recorder.jobs.empty() or time.monotonic() > last)):
            self._check()
            if self._stop.is_set() and self._recorded.is_set():
                last = min(last, time.monotonic() + DRAIN_S)
            with suppress(queue.Empty):
                job, self._scoring_since = monitor.recorder.jobs.get(timeout=POLL_S), time.monotonic()
                entry, self._scoring_since = monitor.scorer.take(job), None
                monitor.recorder.jobs.task_done()
                yield entry
        self._check(ended=True)
        if dropped := monitor.acquisition.dropped:
            raise StorageError(f"{dropped} events came faster than they could be stored; raise the trigger level")

    def _check(self, ended: bool = False) -> None:
        """Raise what has ended a thread."""
        monitor = self.monitor
        if failure := self._crew.failure or (self._actuator and self._actuator.failure):
            raise failure
        readers = monitor.acquisition.readers.values()
        late = (ended and not self._stop.is_set()) or time.monotonic() > monitor.began + NOBODY_S
        if self._bounded and late and not any(each.opened for each in readers):
            raise DeviceError("\n".join(each.error for each in readers))


def _outputs(station: Station) -> dict[str, Callable[[Monitor, threading.Event], None]]:
    """Their secrets are read now, so that a mistake there stops the start before anything is made."""
    outputs: dict[str, Callable[[Monitor, threading.Event], None]] = {}
    if station.mqtt:
        from edge.publishing.broker import Broker
        from edge.publishing.publisher import Publisher

        broker = Broker(station.mqtt, station.path)
        outputs["mqtt"] = lambda monitor, done: Publisher(monitor, broker).serve(done)
    if station.web:
        from edge.web import serve

        token = station.web.token(station.path)
        outputs["web"] = lambda monitor, done: serve(monitor, token, done)
    return outputs
