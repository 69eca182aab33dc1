"""The default method on measured data, with no setting but alpha. None of it comes from a blade."""

import logging
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import stats

import edge
from daq import ReadOptions, TriggerSettings, Window
from edge.analysis.inputs import read_inputs
from edge.analysis.scoring import score_event
from edge.core.capture import Capture
from measurements import DATA, Figure
from models import Model, Verdict

TAPS = edge.Reading(
    ReadOptions(rate=2048, variable="data", channels=("_", "x", "y", "z", "hammer"), force="hammer"),
    TriggerSettings(channel="hammer", level=0.0005, direction="either", pre_s=0.02, length_s=0.125),
)
MINUTES = edge.Reading(ReadOptions(rate=100), Window(length_s=60))
SPECTRA = edge.Reading(ReadOptions(channels=("frequency", "magnitude")))
DROPS = edge.Reading(ReadOptions(channels=("time", "base", "board", "_"), force="base"))
RUNNING = 170  # spectra of a damaged fan's run, before it is stopped
# By alpha, the per cent of false alarms and of damage found with the `spectrum` of the first release.
FORMER = {
    "bricks": {0.05: (4.7, 92), 0.01: (1.0, 74)},
    "beam, 35": {0.05: (7.1, 86), 0.01: (7.1, 48)},
    "beam, 20": {0.05: (19, 63), 0.01: (3.4, 31)},
}


class Outcome:
    """The verdicts of one or more models. False is every healthy event that is not called `healthy`."""

    def __init__(self) -> None:
        self.healthy: list[Verdict] = []
        self.damaged: list[Verdict] = []
        self.areas: list[float] = []

    def add(self, model: Model, healthy: Sequence[Capture], damaged: Sequence[Capture]) -> None:
        """One more model's."""
        sound, broken = ([score_event(model, each).verdict for each in events] for events in (healthy, damaged))
        self.healthy += sound
        self.damaged += broken
        # An invalid event ranks on the wrong side of all the others.
        low = [np.inf if each.index is None else each.index for each in sound]
        high = [each.index or 0 for each in broken]
        self.areas.append(stats.mannwhitneyu(high, low).statistic / (len(high) * len(low)))

    def figures(
        self, name: str, false: float = np.inf, found: float = -np.inf, area: float = -np.inf
    ) -> Iterator[Figure]:
        """With what is required of them."""
        wrong = [each.verdict != "healthy" for each in self.healthy]
        right = [each.verdict == "damage" for each in self.damaged]
        yield Figure(f"{name}: false % of {len(wrong)}", 100 * np.mean(wrong), at_most=false)
        yield Figure(f"{name}: found % of {len(right)}", 100 * np.mean(right), at_least=found)
        yield Figure(f"{name}: AUC", float(np.mean(self.areas)), at_least=area)


def events(paths: Sequence[Path], reading: edge.Reading = edge.Reading()) -> list[Capture]:  # noqa: B008
    return [item.capture for item in read_inputs(paths, reading, "")]


def files(pattern: str) -> list[Path]:
    if not (found := sorted(DATA.glob(pattern))):
        raise FileNotFoundError(f"there is no {DATA / pattern}; set BLADEWATCH_DATA")
    return found


def _against_the_former(name: str, alpha: float, outcome: Outcome) -> Iterator[Figure]:
    false, found = FORMER[name][alpha]
    return outcome.figures(f"{name}, alpha {alpha}", false + 2, found)


def bricks(quick: bool) -> Iterator[Figure]:
    takes = {path: events([path], TAPS) for path in files("bricks/normal*.mat")}
    defective = events([path for path in files("bricks/*.mat") if path not in takes], TAPS)
    for alpha in (0.05,) if quick else (0.05, 0.01):
        outcome = Outcome()
        for chosen in combinations(takes, 3):
            others = [each for path, taps in takes.items() if path not in chosen for each in taps]
            outcome.add(edge.train(chosen, None, TAPS, alpha=alpha), others, defective)
        yield from _against_the_former("bricks", alpha, outcome)


def beam(quick: bool) -> Iterator[Figure]:
    paths = sorted(files("beam/healthy/*"), key=lambda path: int(path.stem.rpartition("-")[2]))
    healthy = events(paths)
    damaged = events(files("beam/loss-2.96/*"))
    for count, alpha in [(35, 0.05)] if quick else [(35, 0.05), (35, 0.01), (20, 0.05), (20, 0.01)]:
        outcome = Outcome()
        outcome.add(edge.train(paths[:count], alpha=alpha), healthy[count:], damaged)
        outcome.add(edge.train(paths[-count:], alpha=alpha), healthy[:-count], damaged)
        yield from _against_the_former(f"beam, {count}", alpha, outcome)


def bridge(quick: bool) -> Iterator[Figure]:
    setups = {path: events([path], MINUTES) for path in files("z24/02/*")}
    lowered = events(files("z24/0[56]/*"), MINUTES)
    baselines = {"1-6": range(6), "4-9": range(3, 9), "1-3 and 7-9": (0, 1, 2, 6, 7, 8)}
    for name, places in list(baselines.items())[: 1 if quick else None]:
        chosen = [list(setups)[at] for at in places]
        outcome = Outcome()
        others = [each for path, minutes in setups.items() if path not in chosen for each in minutes]
        outcome.add(edge.train(chosen, None, MINUTES, alpha=0.05), others, lowered)
        yield from outcome.figures(f"Z24, setups {name}", *((10, 90, 0.98) if name == "1-6" else ()))


def bridge_tables(quick: bool) -> Iterator[Figure]:
    healthy, damaged, baseline = sorted(files("z24/frequencies-*.csv"), key=lambda path: path.stat().st_size)
    for last in ("_",) if quick else ("_", "temp"):
        reading = edge.Reading(ReadOptions(channels=("f1", "f2", "f3", "f4", last)), rows=True)
        model = edge.train(baseline, None, reading, alpha=0.05, conditions=[] if last == "_" else [last])
        outcome = Outcome()
        outcome.add(model, events([healthy], reading), events([damaged], reading))
        yield from outcome.figures(*(("Z24 table", 5, 90, 0.98) if last == "_" else ("Z24 table with temperature",)))


def fan(quick: bool) -> Iterator[Figure]:
    runs = [sorted(folder.glob("*.csv")) for folder in files("fan/normal*")]
    damaged = [path for folder in files("fan/damage*") for path in sorted(folder.glob("*.csv"))[:RUNNING]]
    spectra = events(damaged, SPECTRA)
    outcome = Outcome()
    for first, second in (runs, runs[::-1]):
        outcome.add(edge.train(first, None, SPECTRA, alpha=0.05), events(second, SPECTRA), spectra)
    yield from outcome.figures("fan", 10, 85)


def boards(quick: bool) -> Iterator[Figure]:
    """That drops 22 to 36 are healthy and the last eight damaged is model-labelled, and a guess."""
    for board in ("4.5",) if quick else ("4.5", "4.6"):
        drops = files(f"boards/{board}/*.lvm")
        model = edge.train(drops[:22], None, DROPS, alpha=0.05)
        named = drops[0].name in model.card.appraisal["left_out"]
        yield Figure(f"board {board}: drop 00 is named and left out", named, at_least=1)
        outcome = Outcome()
        outcome.add(model, events(drops[22:-8], DROPS), events(drops[-8:], DROPS))
        yield from outcome.figures(f"board {board}", found=100 if board == "4.5" else -np.inf)


SETS: tuple[Callable[[bool], Iterator[Figure]], ...] = (bricks, beam, bridge, bridge_tables, fan, boards)


def figures(quick: bool) -> Iterator[Figure]:
    logging.getLogger("edge").setLevel(logging.ERROR)
    for each in SETS:
        yield from each(quick)
