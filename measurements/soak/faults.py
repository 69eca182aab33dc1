"""Each mock fault against each driver, in a station that has another device too."""

import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import edge
from daq.acquisition.reader import Reader
from edge.live.service import Service
from measurements import Figure
from measurements.soak.small_station import SmallStation
from measurements.studies.alignment import DEVICES
from measurements.waiting import until

STALL_S = 1.0
FAULTS = (
    "split_frames",
    "merge_frames",
    "send_garbage",
    "drop_peak",
    "go_silent",
    "disconnect",
    "reboot",
    "drift_clock",
    "jump_clock",
    "wrap_clock",
)


def inflict(bench: SmallStation, fault: str) -> None:
    """And take it away again."""
    mock = bench.rig.devices["target"]
    lasting = {"drop_peak": lambda on: bench.rig.break_sensor("on target", on)}
    lasting |= {name: getattr(mock, name) for name in ("split_frames", "merge_frames", "go_silent")}
    if fault in lasting:
        lasting[fault](True)
        time.sleep(2 * STALL_S if fault == "go_silent" else 0.3)
        lasting[fault](False)
    else:
        getattr(mock, fault)(
            *{"drift_clock": [100], "jump_clock": [-3600], "reboot": [0.5], "wrap_clock": [1.5]}.get(fault, [])
        )
        time.sleep(2.5 if fault == "wrap_clock" else 0.3)


def recover(reader: Reader) -> None:
    """Wait for a third of a second of fresh samples, the last of them sound."""
    ring = reader.stream.ring
    goal = ring.end - reader.lost + reader.stream.rate / 3
    until(lambda: reader.flowing and ring.end - reader.lost > goal and np.isfinite(ring.read(ring.end - 1, 1)[0]).all())


def sampled_s(reader: Reader) -> float:
    """The time that its samples cover, without the gaps."""
    if reader.driver.EVEN:
        return (reader.stream.ring.end - reader.lost) / reader.stream.rate
    ring = reader.stream.ring
    times = np.array([reader.base.time_of(at) for at in range(ring.end)])
    for gap in ring.read(0, ring.end)[1]:
        times[gap.start : gap.start + gap.count] = np.nan
    return float(np.nansum(np.diff(times)))


def trial(driver: str, faults: tuple[str, ...]) -> Iterator[Figure]:
    table, sensor, _ = DEVICES[driver]
    device = {"driver": driver, **table, "stall_s": STALL_S} | ({"settle_s": 0} if driver == "ni" else {})
    if driver == "ni":
        sensor = {"type": "voltage", "input": "Mod1/ai0", "range_v": 5, "coupling": "dc"}
    tables = {"devices": {"target": device}, "sensors": {"on target": {"device": "target", **sensor}}, "buffer_s": 200}
    stop = threading.Event()
    entries = []
    with tempfile.TemporaryDirectory() as folder, SmallStation(Path(folder), 0.5, **tables) as bench:
        with Service(edge.load_station(bench.station), {}, stop=stop) as service:
            consumer = threading.Thread(target=entries.extend, args=(service.entries(),))
            consumer.start()
            try:
                target, other = (service.monitor.acquisition.readers[name] for name in ("target", "optics"))
                recover(target)
                began = time.monotonic() - sampled_s(target) - sum(each.seconds for each in target.outages)
                for fault in faults:
                    inflict(bench, fault)
                    recover(target)
                seconds = time.monotonic() - began
                sampled = sampled_s(target)
            finally:
                stop.set()
                consumer.join()
        with edge.Store(bench.store) as store:
            outages = store.index.query("SELECT total(seconds), count(*) FROM outages WHERE device = 'target'")[0]
    yield Figure(f"{driver}: faults that it recovered from", len(faults))
    yield Figure(f"{driver}: outages on record", outages[1], 1)
    yield Figure(f"{driver}: samples that the other device lost", other.lost, at_most=0)
    yield Figure(
        f"{driver}: events that the other device is missing from",
        sum("optics" in each.missing for each in entries),
        at_most=0,
    )
    yield Figure(
        f"{driver}: seconds of {seconds:.0f} that are neither samples nor a gap",
        seconds - sampled - outages[0],
        -0.5,
        0.5,
    )


def figures(quick: bool) -> Iterator[Figure]:
    for driver in ("ni", "fispec") if quick else DEVICES:
        yield from trial(driver, ("send_garbage", "go_silent", "reboot") if quick else FAULTS)
