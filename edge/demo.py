"""The whole story on mocks: healthy hits, training, a debond that grows, the alarm, the report."""

import shutil
import tomllib
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from edge.disk import write_whole
from edge.entry import HEALTHY, Entry, Label
from edge.errors import InputError
from edge.inputs import AS_THEY_ARE, Reading
from edge.report import report
from edge.service import run
from edge.station.starter import station_text
from edge.store import Store
from edge.training import train
from hil_mocks import Blade, Rig

MARKER = ".bladewatch-demo"
OWN_FILES = ("station.toml", "store", "model.onnx", "report.html")
BASELINE_HITS = 36
DEBONDS_CM = [0] * 8 + [size for size in (20, 40, 60, 90, 120) for _ in range(4)]
PATIENCE_S = 300


def demo(out: Path | str, reading: Reading = AS_THEY_ARE) -> Generator[str | Entry, None, None]:
    """Run the demo in the folder `out`, yielding its narration and each scored event."""
    out = Path(out)
    _clear(out)
    text = partial(station_text, "rig", name="Demo blade", every_s=0.8, min_interval_s=0.5)
    with Rig(tomllib.loads(text(address="127.0.0.1:0"))) as rig:
        station, store, model = out / "station.toml", out / "store", out / "model.onnx"
        write_whole(station, text(address=rig.devices["card"].address).encode())
        with Store(store, create=True) as made:
            made.describe(simulated=True)
        yield "A simulated 34 m blade with 20 triaxial accelerometers feeds a mock NI card. No figure here is measured."
        yield f"1. The actuator strikes the healthy blade {BASELINE_HITS} times."
        with closing(run(station, events=BASELINE_HITS, seconds=PATIENCE_S, label=Label(HEALTHY))) as hits:
            for _ in reading.track(hits, "Recording the baseline", BASELINE_HITS):
                pass
        yield "2. A model learns the healthy blade."
        card = train(store, model, reading).card
        yield f"   Method {card.method}, limit {card.limit:.4g}, for false alarms on about {card.alpha:.0%} of hits."
        yield from (f"   {note}." for note in card.notes)
        yield f"3. The station scores each hit. After {DEBONDS_CM.count(0)} more, a debond opens and grows."
        yield from _monitor(station, store, rig.blade)
    written = report(store, out / "report.html", model=model, reading=reading)
    yield f"4. {written.finding}"
    yield f"The report is {written.path}"


def _monitor(station: Path, store: Path, blade: Blade) -> Generator[Entry, None, None]:
    changes = [(datetime.min.replace(tzinfo=UTC), 0)]
    with closing(run(station, events=len(DEBONDS_CM), seconds=PATIENCE_S)) as hits, Store(store) as opened:
        for entry, coming in zip(hits, [*DEBONDS_CM[1:], DEBONDS_CM[-1]], strict=False):
            if coming != changes[-1][1]:
                blade.set_debond(coming / 100)
                changes.append((datetime.now(UTC), coming))
            # The actuator does not wait for verdicts, so the truth about a hit goes by when it was struck.
            size = next(size for since, size in reversed(changes) if entry.time and since <= entry.time)
            label = Label("debond", size) if size else Label(HEALTHY)
            if entry.event is not None:
                opened.relabel([entry.event], label)
            yield replace(entry, label=label)


def _clear(out: Path) -> None:
    """Remove an earlier demo's files, and nobody else's."""
    there = [out / name for name in OWN_FILES if (out / name).exists()]
    if there and not (out / MARKER).exists():
        raise InputError(f"{there[0]}: exists and is not from a demo; give another folder with --out")
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / MARKER).touch()
        for path in there:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    except OSError as error:
        raise InputError(f"{out}: cannot be used ({error.strerror}); give another folder with --out") from error
