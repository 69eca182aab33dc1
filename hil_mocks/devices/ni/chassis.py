"""The hardware behind the server: which channels exist, which task holds them, and the faults in force."""

import math
import re
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hil_mocks.devices.ni import ni9234
from hil_mocks.devices.ni.acquisition import Acquisition
from hil_mocks.devices.ni.channels import Channel
from hil_mocks.devices.ni.front_end import FrontEnd
from hil_mocks.devices.ni.outputs import Outputs
from hil_mocks.devices.ni.protocol import Code, DaqmxError
from hil_mocks.devices.ni.tasks import Task, expand, module_of
from hil_mocks.devices.wiring import Wire
from hil_mocks.timeline import Timeline

POLL_S = 0.05  # the longest a waiting call sleeps before it checks that its client is still there

_NAME_PATTERNS = (("ai", r"ai\d+"), ("ao", r"ao\d+"), ("do", r"port\d+/line\d+"), ("co", r"_?ctr\d+"))


class CallDroppedError(Exception):
    """The client went away, or the server stopped, while a call was waiting."""


class Chassis:
    """All the state of a mock. Callers hold ``lock``, and notify it after a change that others may be waiting for."""

    def __init__(
        self,
        wires: Sequence[Wire],
        outputs: Sequence[str],
        timeline: Timeline,
        on_pulse: Callable[[str], None] | None,
        *,
        ideal: bool,
        drift_ppm: float,
        seed: int,
    ) -> None:
        self.lock = threading.Condition()
        self.timeline = timeline
        self.outputs = Outputs(on_pulse)
        self.tasks: dict[str, Task] = {}
        self.last_channel: dict[str, Channel] = {}
        self._wires = list(wires)
        self._ideal = ideal
        self._clock_ratio = 1.0
        self.drift(drift_ppm)
        self._rng = np.random.default_rng(seed)

        wired = [name for wire in wires for name in wire.rows]
        names = [name.lower() for name in [*wired, *outputs]]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"named more than once: {', '.join(twice)}")
        sockets = [f"{module_of(name)}/ai{i}" for name in wired for i in range(ni9234.CHANNELS)]
        spelt = {name.lower(): name for name in [*sockets, *wired]}
        self.io_of = {name: _io_type(name, {"ai"}) for name in spelt.values()}
        self.io_of |= {name: _io_type(name, {"ao", "do", "co"}) for name in outputs}
        self._unwired = {name: "open" for name in spelt.values() if name not in wired}

        self.broken: dict[str, str] = {}
        self.fault_flags = False
        self.hung = False
        self.silent = False
        self.unplugged = False
        self.overrun_due = False
        self.split = False
        self.merge = False
        self.garbage = b""
        self.short_reads_due = 0
        self.short_read_samples: int | None = None

    def drift(self, ppm: float) -> None:
        """Let the sample clock run this much fast from now on, without a step."""
        if not abs(ppm) < 1e6:
            raise ValueError(f"a drift must lie between -1e6 and 1e6 ppm, not {ppm}")
        ratio = 1 + ppm * 1e-6
        now_s = self.timeline.now()
        for task in self.tasks.values():
            if (run := task.acquisition) is not None:
                run.origin_s = now_s - (now_s - run.origin_s) * self._clock_ratio / ratio
                run.frontend.rate_hz = run.rate_hz * ratio / self._clock_ratio
                run.rate_hz = run.frontend.rate_hz
        self._clock_ratio = ratio

    def devices(self) -> list[str]:
        """The names of the modules that are plugged in."""
        return [] if self.unplugged else list(dict.fromkeys(map(module_of, self.io_of)))

    def device(self, name: str) -> str:
        """A module's name as the mock spells it; DAQmx ignores case."""
        for device in self.devices():
            if device.lower() == name.lower():
                return device
        raise DaqmxError(Code.INVALID_DEVICE_ID, f"There is no device {name!r}. Present: {', '.join(self.devices())}.")

    def channels_of(self, device: str, io: str) -> list[str]:
        """A module's physical channels of one I/O type."""
        return [name for name, has in self.io_of.items() if has == io and module_of(name) == device]

    def sensor_faults(self) -> dict[str, str]:
        """Each input without a working sensor, as "open" or "short"."""
        return self._unwired | self.broken

    def task(self, name: str) -> Task:
        """The task behind a handle."""
        if name not in self.tasks:
            raise DaqmxError(Code.INVALID_TASK, f"There is no task {name!r}.")
        return self.tasks[name]

    def add_channels(self, task: Task, template: Channel, physical_names: str, virtual_names: str) -> None:
        """Add a copy of ``template`` for each physical channel in a name list."""
        physicals = [self._find(name, template.io) for name in expand(physical_names) or [""]]
        names = expand(virtual_names) or physicals
        if (missing := len(physicals) - len(names)) > 0:
            names = names[:-1] + [f"{names[-1]}{i}" for i in range(missing + 1)]
        channels = [replace(template, name=name, physical=at) for name, at in zip(names, physicals, strict=False)]
        task.add(channels)
        self.last_channel |= {channel.physical: channel for channel in channels}

    def require_plugged_in(self) -> None:
        """Refuse whatever needs the hardware while it is away."""
        if self.unplugged:
            raise DaqmxError(Code.DEV_CANNOT_BE_ACCESSED, "The chassis does not answer; check its cable and power.")

    def claim(self, task: Task) -> None:
        """Check that a task is sound and that its hardware is present and free."""
        self.require_plugged_in()
        task.verify()
        for other in self.tasks.values():
            shared = task.resources() & other.resources()
            if shared and other is not task and (other.reserved or other.running):
                raise DaqmxError(Code.PAL_RESOURCE_RESERVED, f"Task {other.name} holds {', '.join(sorted(shared))}.")

    def commit(self, task: Task) -> None:
        """Program the hardware and keep it so through later stops."""
        self.claim(task)
        self._energise(task)
        task.reserved = True
        task.committed = True

    def start(self, task: Task) -> None:
        """Start sampling or generating."""
        if task.running:
            raise DaqmxError(Code.CAN_NOT_PERFORM_OP_WHILE_TASK_RUNNING, f"Task {task.name} is running already.")
        self.claim(task)
        now_s = self.timeline.now()
        if task.io == "ai":
            excited_s = max(now_s - self._energise(task), 0.0)
            rate_hz = task.rate_hz * self._clock_ratio
            faults = self.sensor_faults()
            rng = self._rng.spawn(1)[0]
            frontend = FrontEnd(
                channels=task.channels,
                wires=self._wires,
                rate_hz=rate_hz,
                excited_s=excited_s,
                broken=faults,
                ideal=self._ideal,
                rng=rng,
            )
            task.acquisition = Acquisition(
                frontend=frontend,
                rate_hz=rate_hz,
                origin_s=now_s,
                buffer=task.buffer,
                total=None if task.continuous else task.samples,
            )
            task.acquisition.silence(self.silent, now_s)
        else:
            edges = task.edges(now_s)
            self._energise(task)
            for output, planned in edges.items():
                self.outputs.plan(output, planned)
            task.done_at_s = max((planned[-1][0] for planned in edges.values() if planned), default=now_s)
        task.running = True
        task.started_by_read = False
        task.aborted = None

    def stop(self, task: Task) -> None:
        """Go back to the state before the start. A counter returns to idle; other outputs stay where they are."""
        now_s = self.timeline.now()
        self.outputs.advance(now_s)
        if task.running and task.io != "ai":
            for channel in task.channels:
                self.outputs.plan(channel.physical, [])
                if channel.io == "co":
                    self.outputs.drive(channel.physical, channel.idle_high, now_s)
        task.running = False
        task.acquisition = None
        task.aborted = None
        if not task.committed:
            task.excited_at_s = None

    def release(self, task: Task, reason: tuple[int, str] | None = None) -> None:
        """Stop a task and free its hardware. If it was running, its reads and waits then fail with ``reason``."""
        aborted = reason if task.running else task.aborted
        task.reserved = False
        task.committed = False
        self.stop(task)
        task.aborted = aborted

    def clear(self, task: Task) -> None:
        """Release a task and forget it."""
        self.release(task, (Code.INVALID_TASK, f"Task {task.name} was cleared."))
        del self.tasks[task.name]

    def unplug(self, on: bool) -> None:
        """Take the chassis away, which aborts its tasks and drops its outputs, or bring it back."""
        self.unplugged = on
        if on:
            for task in self.tasks.values():
                self.release(task, (Code.DEVICE_REMOVED, "The chassis was removed while the task was running."))
            for output in self.io_of:
                self.outputs.drive(output, False, self.timeline.now())

    def is_done(self, task: Task) -> bool:
        """Whether the task has nothing more to acquire or generate."""
        task.require_not_aborted()
        if task.acquisition is not None:
            return task.acquisition.acquired(self.timeline.now()) == task.acquisition.total
        return not task.running or self.timeline.now() >= task.done_at_s

    def wait(
        self, ready: Callable[[], bool], timeout_s: float, alive: Callable[[], bool], due_s: float = math.inf
    ) -> bool:
        """Release the lock until ``ready()``; False if ``timeout_s`` real seconds pass first.

        A negative timeout lasts as long as the call is ``alive``. ``due_s`` is the time on the timeline at which
        ``ready`` is expected to turn true by itself.
        """
        deadline = time.monotonic() + timeout_s if timeout_s >= 0 else math.inf
        while True:
            if not alive():
                raise CallDroppedError
            if ready():
                return True
            left_s = deadline - time.monotonic()
            if left_s <= 0:
                return False
            late_s = (self.timeline.now() - due_s) / self.timeline.speed
            self.lock.wait(min(left_s, POLL_S, max(abs(late_s), 1e-4)))

    def _energise(self, task: Task) -> float:
        """Switch IEPE on and put counters at their idle level, unless that is done; returns when it was."""
        if task.excited_at_s is None:
            task.excited_at_s = self.timeline.now()
            for channel in task.channels:
                if channel.io == "co":
                    self.outputs.drive(channel.physical, channel.idle_high, task.excited_at_s)
        return task.excited_at_s

    def _find(self, name: str, io: str) -> str:
        name = name.lstrip("/")
        candidates = self.channels_of(self.device(module_of(name)), io)
        for physical in candidates:
            if physical.lower() == name.lower():
                return physical
        raise DaqmxError(
            Code.PHYSICAL_CHAN_DOES_NOT_EXIST, f"There is no {name} of this I/O type. Present: {', '.join(candidates)}."
        )


def _io_type(name: str, allowed: set[str]) -> str:
    for io, pattern in _NAME_PATTERNS:
        if io in allowed and re.fullmatch(rf"[\w-]+/{pattern}", name, re.IGNORECASE):
            return io
    example = "Mod1/ai0" if "ai" in allowed else "Mod1/ctr0, Mod1/ao0 or Mod1/port0/line0"
    raise ValueError(f"expected a physical channel such as {example}, not {name!r}")
