"""A nidaqmx task on a local card or behind NI's gRPC server, and the translation of its errors."""

import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from daq.errors import AcquisitionError, DeviceError, DriverUnavailableError, SettingsError, StallError

try:
    import grpc
    import nidaqmx
    from nidaqmx import errors
except ImportError as missing:
    raise DriverUnavailableError(f'the NI driver needs {missing.name}: pip install "nidaqmx[grpc]"') from missing

log = logging.getLogger(__name__)

SETUP_TIMEOUT_S = 30.0  # Programming a full chassis takes seconds.
WATCH_OWNER_S = 1.0

_CHANNEL_OPTIONS = [
    ("grpc.max_receive_message_length", 256 * 2**20),  # The default of 4 MiB is less than one block of a large task.
    ("grpc.enable_http_proxy", 0),  # An instrument is never behind the web proxy.
    ("grpc.use_local_subchannel_pool", 1),  # Or a new connection inherits the back-off of the one that failed.
]
_REFUSED = {-200077, -200170, -200332, -200489, -200559, -200452, -200197}
_BUSY = {-50103, -200022, -201420}
_UNKNOWN_DEVICE = -200220
_UNKNOWN_TASK = -200088


class _CallDeadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """nidaqmx sets no deadline, so a server that hangs would hang the caller for good."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def intercept_unary_unary(self, call: Callable[..., Any], details: Any, request: Any) -> Any:
        slow = details.method.endswith(("/TaskControl", "/StartTask"))
        return call(details._replace(timeout=max(SETUP_TIMEOUT_S if slow else 0, self._seconds)), request)


class TaskSession:
    """Owns one task, and the connection under it."""

    def __init__(self, device: str, address: str | None, timeout_s: float) -> None:
        self._device = device
        self._address = address
        self._timeout_s = timeout_s
        self._channel: Any = None
        self.task: Any = None

    def open(self, resource: str, progress: Callable[[Any], object] | None = None) -> Any:
        """Make an empty task for `resource`.

        On a server, a task outlives a client that was killed and keeps its hardware reserved. It is therefore named
        after the resource, found again and cleared; unless `progress(task)` shows that somebody still uses it.
        """
        if self._address is None:
            self.task = nidaqmx.Task()
            return self.task
        self._channel = grpc.insecure_channel(self._address, _CHANNEL_OPTIONS)
        options = nidaqmx.GrpcSessionOptions(grpc.intercept_channel(self._channel, _CallDeadline(self._timeout_s)), "")
        name = "bladewatch-" + re.sub(r"\W", "-", resource.lower())
        task = nidaqmx.Task(name, grpc_options=options)
        if task.number_of_channels:
            if progress and _in_use(task, progress):
                raise DeviceError(
                    f"{self._device}: {resource} is being read by another bladewatch; stop that one first"
                )
            task.close()
            task = nidaqmx.Task(name, grpc_options=options)
        self.task = task
        return task

    def close(self) -> None:
        """Clear the task and disconnect, as far as the device still allows."""
        task = self.task
        channel = self._channel
        self.task = None
        self._channel = None
        try:
            if task is not None:
                task.close()
        except errors.Error as error:
            log.debug("%s: the task could not be cleared: %s", self._device, error)
        finally:
            if channel is not None:
                channel.close()

    @contextmanager
    def explained(self, doing: str) -> Iterator[None]:
        """Turn nidaqmx's errors into ours, saying what was being done and what to do next."""
        try:
            yield
        except errors.Error as error:
            raise self._explain(error, doing) from error

    def _explain(self, error: Exception, doing: str) -> AcquisitionError:
        if isinstance(error, errors.DaqNotFoundError | errors.DaqNotSupportedError):
            return DriverUnavailableError(
                f"{self._device}: NI-DAQmx is not installed on this computer. Install it with "
                "`python -m nidaqmx installdriver` (Windows or x86 Linux), or set `address` to a computer that runs "
                "NI's gRPC Device Server or `bladewatch mock`"
            )
        if isinstance(error, errors.RpcError):
            if error.rpc_code == grpc.StatusCode.DEADLINE_EXCEEDED:
                return StallError(f"{self._device}: stalled, {self._address} stopped answering; check the server")
            return DeviceError(
                f"{self._device}: no NI gRPC server answers at {self._address} ({error.rpc_code.name}); "
                "start NI's gRPC Device Server there, or `bladewatch mock` for a mock"
            )
        code = getattr(error, "error_code", None)
        said = f"{self._device}: {doing}: {str(error).strip().splitlines()[0].rstrip('.')} (NI error {code})"
        if code in _REFUSED:
            return SettingsError(f"{said}; correct the station file")
        if code in _BUSY:
            return DeviceError(f"{said}; close the other program that is using the card")
        if code == _UNKNOWN_TASK:
            return DeviceError(f"{said}; the server was restarted, or another station took its place")
        if code == _UNKNOWN_DEVICE:
            return DeviceError(f"{said}; check that it is plugged in, and named as NI MAX or nilsdev shows it")
        return DeviceError(f"{said}; check the card's cable and power")


def _in_use(task: Any, progress: Callable[[Any], object]) -> bool:
    try:
        before = progress(task)
        time.sleep(WATCH_OWNER_S)
        return progress(task) != before
    except errors.DaqError:
        return False  # It is not running.
