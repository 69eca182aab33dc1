"""`bench`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from edge.cli.options import Json
from edge.cli.output import Printer, print_text
from edge.cli.terminal import log_errors_only, one_numeric_thread, printable, stop_on_signal

if TYPE_CHECKING:
    from edge.simulated.bench.result import BenchResult, Delays

log = logging.getLogger(__name__)


def bench(
    station: Annotated[
        Path | None, Argument(metavar="[STATION]", help="The station file; by default that of `init reference`.")
    ] = None,
    seconds: Annotated[float | None, Option(metavar="S", help="How long to measure; 30 by default.")] = None,
    as_json: Json = False,
) -> None:
    """Tell whether this computer can carry a station.

    It runs the station against mocks, with a scratch store on the same disk. The real devices, store, broker and web
    port are not touched.
    """
    one_numeric_thread()
    from edge.simulated.bench.measurement import bench

    # An alarm on the mocks, and their page, concern nobody.
    with stop_on_signal() as stop, log_errors_only("edge.live.alarm_log", "edge.outputs.web"):
        result = bench(station, seconds, stop)
    if as_json:
        Printer((), as_json).print(result.line())
        return
    print_text(printable(result.finding))
    for name, value in _rows(result).items():
        print_text(f"  {name:<30}{value}")
    for note in result.notes:
        log.info("Note: %s.", note)


def _rows(result: "BenchResult") -> dict[str, str]:
    return {
        "Measured": f"{result.events} events in {result.seconds:.0f} s",
        "Lost": f"{result.lost_samples} samples, {result.lost_events} events",
        "Headroom": "{:.1f} times (scarcest: {})".format(*result.limit) if result.headroom else "none",
        "Processor": f"{result.processor_share:.0%} of one core; the mocks took {result.mock_share:.0%} besides",
        "Memory": f"{result.memory_mb:.0f} MB, with {result.free_memory_mb:.0f} MB more free",
        "Last sample to verdict": _delays(result.verdict_ms),
        "Last sample to announcement": _delays(result.announcement_ms),
        "Disk": f"{result.disk_gb_a_day:.3g} GB a day, before any budget_gb",
    }


def _delays(delays: "Delays | None") -> str:
    if delays is None:
        return "not measured"
    return f"median {delays.p50:.0f} ms, 90 % {delays.p90:.0f} ms, 99 % {delays.p99:.0f} ms, most {delays.max:.0f} ms"
