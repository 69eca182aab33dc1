"""The commands that start from a station file."""

import logging
import math
import os
import threading
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from edge.cli.options import Json, LabelName, Size, StationFile, working
from edge.cli.output import LIVE_COLUMNS, Column, Printer, show
from edge.cli.terminal import FAILED, plain, stop_on_signal
from edge.errors import InputError

log = logging.getLogger(__name__)

MAX_CHECK_S = 600
DEVICE_COLUMNS = [Column("device"), Column("driver"), Column("rate"), Column("ok")]
CHANNEL_COLUMNS = [Column(key) for key in ("device", "name", "unit", "mean", "rms", "min", "max", "health")]


def _seconds(value: float | None, most: float = threading.TIMEOUT_MAX) -> None:
    if value is not None and not 0 < value <= most:
        raise InputError(f"--seconds must be above 0 and at most {math.floor(most)}, not {value:g}")


def _one_numeric_thread() -> None:
    """Call before numpy loads. On a stream of small blocks, idle BLAS threads spin and take a whole core."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="Where to work. An earlier demo there is replaced.")] = Path(
        "bladewatch-demo"
    ),
    as_json: Json = False,
) -> None:
    """See the whole story on mock devices, in about a minute."""
    _one_numeric_thread()
    from edge.demo import demo

    for name in ("edge.service", "edge.training"):  # The narration says what they would.
        logging.getLogger(name).setLevel(logging.ERROR)
    printer = Printer(LIVE_COLUMNS, as_json)
    with working() as reading, closing(demo(out, reading)) as story:
        for told in story:
            if isinstance(told, str):
                typer.echo(plain(told), err=as_json)
            else:
                printer.print(told.line())


def init(template: Annotated[str, Argument(metavar="TEMPLATE", help="rig")], as_json: Json = False) -> None:
    """Write a commented station.toml into this folder."""
    from edge.station.starter import init

    path = init(template)
    show([{"station": str(path), "template": template}], [Column("station"), Column("template")], as_json)
    log.info("Try it with `bladewatch mock %s`, and in a second terminal `bladewatch check %s`", path, path)


def mock(
    station: StationFile,
    seconds: Annotated[float | None, Option(metavar="S", help="Stop after this long.")] = None,
    as_json: Json = False,
) -> None:
    """Serve a mock for each device of a station, until stopped.

    Saving a change to the file's [mock] table changes the simulated blade at once.
    """
    _one_numeric_thread()
    from edge.mocking import follow, serve
    from edge.station import load_station

    _seconds(seconds)
    loaded = load_station(station)
    with stop_on_signal() as stop, serve(loaded) as rig:
        lines = [
            {"device": name, "driver": loaded.devices[name].driver, "address": each.address}
            for name, each in rig.devices.items()
        ]
        show(lines, [Column("device"), Column("driver"), Column("address")], as_json)
        log.info("serving; stop with Ctrl+C")
        follow(loaded, rig, stop, seconds)


def check(
    station: StationFile,
    seconds: Annotated[float, Option(metavar="S", help="How long to listen.")] = 1.0,
    as_json: Json = False,
) -> None:
    """Connect to each device and show the health of each channel.

    The exit status is 1 unless all is well. No actuator fires.
    """
    from edge.checking import check

    _seconds(seconds, MAX_CHECK_S)
    lines = check(station, seconds)
    if not as_json:
        channels = ({"device": line["device"], **channel} for line in lines for channel in line["channels"])
        if show(channels, CHANNEL_COLUMNS, False):
            typer.echo()
    show(lines, DEVICE_COLUMNS, as_json)
    for line in lines:
        if line["error"]:
            log.error("%s", line["error"])
        for channel in line["channels"]:
            if not channel["ok"]:
                log.error("%s: %s: %s", line["device"], channel["name"], channel["health"])
    if not all(line["ok"] for line in lines):
        raise typer.Exit(FAILED)


def run(
    station: StationFile,
    events: Annotated[int | None, Option(metavar="N", min=1, help="Stop after this many events.")] = None,
    seconds: Annotated[float | None, Option(metavar="S", help="Stop this long after arming.")] = None,
    label: LabelName = None,
    size: Size = None,
    model: Annotated[Path | None, Option(metavar="FILE", help="Score with this, not the station's model.")] = None,
    as_json: Json = False,
) -> None:
    """Acquire and store events, and score them if there is a model.

    An event's line appears once it is on disk. Ctrl+C finishes the event in hand and stops.
    """
    _one_numeric_thread()
    from edge.entry import Label
    from edge.service import run

    _seconds(seconds)
    printer, saved = Printer(LIVE_COLUMNS, as_json), True
    with stop_on_signal() as stop:
        entries = run(station, events=events, seconds=seconds, label=Label(label, size), model=model, stop=stop)
        with closing(entries):
            for entry in entries:
                printer.print(entry.line())
                saved = saved and entry.event is not None
    if not saved:
        raise typer.Exit(FAILED)
