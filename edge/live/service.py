"""The running station: acquire, store, score, announce.

Each device has a reader thread. One thread stores events, one does the housekeeping, and each output has one.
Scoring is done by whoever iterates `entries`, and nothing else waits for it beyond a head start of 50 ms.
"""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack, suppress
from functools import partial

from daq import Actuator, DeviceError, Event
from edge.core.entry import NO_LABEL, Entry, Label
from edge.core.errors import InputError, StorageError
from edge.live.acquisition import acquisition_of
from edge.live.active_models import ActiveModels
from edge.live.alarm_log import AlarmLog
from edge.live.housekeeping import Housekeeping
from edge.live.learner import Learner
from edge.live.monitor import Monitor
from edge.live.outbox import Outbox
from edge.live.recorder import Recorder
from edge.live.scorer import Scorer
from edge.live.store_connection import StoreConnection
from edge.live.systemd import notify
from edge.live.threads import Threads
from edge.live.troubles import Troubles
from edge.station import Station
from edge.store.lock import station_lock
from models import Model

log = logging.getLogger(__name__)

POLL_S = 0.1
HOUSEKEEPING_S = 0.5
FIRST_ANSWER_S = 20.0  # A run with an end gives up if no device has answered by then.
DRAIN_S = 5.0  # After a stop, what scoring has not got to by then is left for the next start.
STUCK_S = 300.0
MAX_BACKLOG = 20  # events

# Tells others of the station, in a thread of its own, until the event is set.
Output = Callable[[Monitor, threading.Event], None]


def check_runnable(station: Station) -> None:
    """Refuse a station that would have nothing to do."""
    if not station.triggers and not station.fatigue:
        raise InputError(f"{station.path}: has no trigger, so no event could begin; add [triggers.impact]")


class Service:
    """Runs inside a `with` block, which goes through `entries`. `monitor` shows how it is."""

    monitor: Monitor

    def __init__(
        self,
        station: Station,
        outputs: Mapping[str, Output],
        *,
        events: int | None = None,
        seconds: float | None = None,
        label: Label = NO_LABEL,
        model: Model | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        check_runnable(station)
        self._station = station
        self._outputs = outputs
        self._events = events
        self._seconds = seconds
        self._label = label
        self._model = model
        self._has_end = events is not None or seconds is not None
        self._stop = stop or threading.Event()
        self._ending = threading.Event()
        self._threads = Threads()
        self._stack = ExitStack()
        self._actuator: Actuator | None = None
        self._scoring_since: float | None = None

    def __enter__(self) -> "Service":
        with ExitStack() as stack:
            stack.enter_context(station_lock(self._station.store))
            self.monitor = self._open_parts(stack)
            self._left_over = self.monitor.scorer.unscored_events()
            self.monitor.scorer.prepare()
            self._start_threads(stack)
            notify("READY=1")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        notify("STOPPING=1")
        self._stack.close()

    def _open_parts(self, stack: ExitStack) -> Monitor:
        station = self._station
        troubles = Troubles()
        acquisition = acquisition_of(station, station.triggers, patient=True)
        connection = StoreConnection(station, troubles)
        stack.callback(connection.close)
        try:
            with connection.open():
                pass
        except StorageError as error:
            connection.failed(error)
        stack.enter_context(acquisition)
        models = ActiveModels(station, acquisition, connection, troubles, given=self._model)
        models.start(strict=self._has_end)
        outbox = Outbox(connection, station.general.name, station.mqtt.outbox) if station.mqtt else None
        alarm_log = AlarmLog(connection, outbox)
        learning = () if self._model else station.learning
        learners = {name: Learner(station, name, connection, troubles) for name in learning}
        housekeeping = Housekeeping(station, acquisition, connection, troubles, alarm_log=alarm_log)
        fatigue_counter = None
        if station.fatigue:
            from edge.live.fatigue_counter import FatigueCounter

            fatigue_counter = FatigueCounter(station, acquisition, troubles)
        return Monitor(
            station=station,
            acquisition=acquisition,
            troubles=troubles,
            recorder=Recorder(station, acquisition, connection, troubles, label=self._label_of),
            scorer=Scorer(station.alarm, connection, models, alarm_log),
            models=models,
            alarm_log=alarm_log,
            housekeeping=housekeeping,
            learners=learners,
            outbox=outbox,
            fatigue_counter=fatigue_counter,
        )

    def _start_threads(self, stack: ExitStack) -> None:
        for name, serve in self._outputs.items():
            stack.enter_context(self._threads.running(name, partial(serve, self.monitor)))
        stack.enter_context(self._threads.running("housekeeping", self._keep_house))
        if settings := self._station.actuator:
            driver = self.monitor.acquisition.readers[settings.device].driver
            self._actuator = Actuator(settings, driver, partial(self._would_record, settings.device), patient=True)
            stack.enter_context(self._actuator)
        log.info("waiting for the inputs to settle")
        self._recorder_ended = stack.enter_context(self._threads.running("recorder", self._record))

    def _label_of(self, event: Event) -> Label:
        learner = self.monitor.learners.get(event.trigger)
        return learner.label(event) if learner and self._label == NO_LABEL else self._label

    def _record(self, done: threading.Event) -> None:
        self.monitor.recorder.serve(
            stop=lambda: done.is_set() or self._stop.is_set(),
            events=self._events,
            seconds=self._seconds,
            ending=self._ending,
        )

    def _would_record(self, device: str) -> bool:
        """Whether a blow would be recorded. A strain reader that is down is no reason to stop striking."""
        acquisition = self.monitor.acquisition
        kind = type(acquisition.readers[device].driver)
        alike = (each for each in acquisition.readers.values() if type(each.driver) is kind)
        return not self._ending.is_set() and acquisition.armed and all(each.flowing for each in alike)

    def _keep_house(self, done: threading.Event) -> None:
        monitor = self.monitor
        try:
            while not done.wait(HOUSEKEEPING_S):
                monitor.housekeeping.step()
                monitor.models.refresh()
                for learner in monitor.learners.values():
                    learner.step(stored=not monitor.recorder.jobs.unfinished_tasks)
                if monitor.fatigue_counter:
                    monitor.fatigue_counter.update()
                self._report_backlog()
                self._feed_watchdog()
        finally:
            for learner in monitor.learners.values():
                learner.close()
            if monitor.fatigue_counter:
                monitor.fatigue_counter.update()
                monitor.fatigue_counter.save()
            monitor.housekeeping.close()

    def _report_backlog(self) -> None:
        backlog = self.monitor.recorder.jobs.qsize()
        if backlog >= MAX_BACKLOG:
            message = f"scoring is {backlog} events behind; they are stored, and scored later"
            self.monitor.troubles.report("scoring", message)
        elif not backlog:
            self.monitor.troubles.clear("scoring")

    def _feed_watchdog(self) -> None:
        """systemd restarts a station that stops doing this."""
        last_progress = min(self.monitor.recorder.heartbeat, self._scoring_since or math.inf)
        if time.monotonic() - last_progress < STUCK_S:
            notify(f"WATCHDOG=1\nSTATUS={self.monitor.state()}")

    def entries(self) -> Generator[Entry, None, None]:
        """Score the events as they come. Those that an earlier run left go first, and are not yielded."""
        scorer = self.monitor.scorer
        jobs = self.monitor.recorder.jobs
        if self._left_over:
            log.info("%d events of an earlier run are scored first", len(self._left_over))
        for job in scorer.jobs(self._left_over):
            if self._stop.is_set():
                return
            scorer.take(job)
        drain_until = math.inf
        while not (self._recorder_ended.is_set() and (jobs.empty() or time.monotonic() > drain_until)):
            self._raise_failures()
            if self._stop.is_set() and self._recorder_ended.is_set():
                drain_until = min(drain_until, time.monotonic() + DRAIN_S)
            with suppress(queue.Empty):
                job = jobs.get(timeout=POLL_S)
                self._scoring_since = time.monotonic()
                entry = scorer.take(job)
                self._scoring_since = None
                jobs.task_done()
                yield entry
        self._raise_failures(ended=True)
        if dropped := self.monitor.acquisition.dropped:
            raise StorageError(f"{dropped} events came faster than they could be stored; raise the trigger level")

    def _raise_failures(self, ended: bool = False) -> None:
        """Raise what has ended a thread, or that no device has answered a run that has an end."""
        if failure := self._threads.failure or (self._actuator and self._actuator.failure):
            raise failure
        readers = self.monitor.acquisition.readers.values()
        late = (ended and not self._stop.is_set()) or time.monotonic() > self.monitor.began + FIRST_ANSWER_S
        if self._has_end and late and not any(each.opened for each in readers):
            raise DeviceError("\n".join(each.error for each in readers))
