"""`regimes` on the simulated pitched blade: clustering, detection, unseen loads, and small baselines."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import adjusted_rand_score

from hil_mocks.structures.pitched_blade import (
    DIRECTIONS_DEG,
    FAMILIES,
    LOADS,
    PITCHES_DEG,
    ROSETTES,
    SITES,
    Family,
    PitchedBlade,
)
from hil_mocks.timeline import Array
from measurements import Figure
from models import Input, Layout, Model, fit
from models.baseline import Baseline
from models.strain.regimes import RegimesDetector
from models.strain.regimes.regime import RegimesOptions
from models.strain.regimes.residual import factor_analysis, standardise
from models.training.export import disagreement, reference_outputs

GAUGES = tuple(Input(f"{name}.{angle:g}", "ue", sensor=name) for name in ROSETTES for angle in DIRECTIONS_DEG)
LAYOUT = Layout(GAUGES, 1, 1.0)
PUBLISHED = {"normalise": False, "weighted": False, "held_out": False, "between": False, "off_map": "never"}
DRIFT_UE = 5
# Spanwise gauges. The first is at damage site 1, and the others are clear of it.
FEW = [3 * (number - 1) for number in (5, 3, 18, 28, 14, 35, 12, 21, 2, 31, 24, 38)]


def windows(blade: PitchedBlade, pitches: Array, family: Family = "rotating", **more: Any) -> Array:
    """(events, gauges, 1) in microstrain."""
    return 1e6 * blade.rows(pitches, family, **more)[:, :, None]


def spread(count: int) -> Array:
    """The ten pitches in turn."""
    return np.resize(PITCHES_DEG, count)


def damaged(blade: PitchedBlade, count: int, family: Family, peak: float, pitches: Array = PITCHES_DEG) -> Array:
    """Each site at each pitch."""
    in_turn = np.resize(pitches, count // len(SITES))
    sites = range(1, len(SITES) + 1)
    return np.vstack([windows(blade, in_turn, family, site=site, peak=peak) for site in sites])


def shares(model: Model, events: Array) -> Counter[str]:
    """Per cent of each verdict; and as `alarm`, of an index over the limit, whatever the verdict."""
    found: Counter[str] = Counter()
    for verdict in map(model.score, events):
        found.update([verdict.verdict, *["alarm"] * (verdict.index > verdict.limit)])
    return Counter({name: 100 * count / len(events) for name, count in found.items()})


def clustering(quick: bool) -> Iterator[Figure]:
    seeds, size = (1, 1200) if quick else (8, 2000)
    for cluster, most, paper in (("ga-dbscan", 10, "8"), ("som", 11, "10")):
        for family in FAMILIES[: 1 if quick else 3]:
            counts = []
            scores = []
            for seed in range(seeds if family == "rotating" else 1):
                blade = PitchedBlade(seed=seed)
                options = {"cluster": cluster, "seed": seed}
                model = fit(windows(blade, spread(size), family), LAYOUT, method="regimes", options=options)
                labels = [int(model.run(each)["regime"]) for each in windows(blade, spread(1000), family)]
                counts.append(len(model.card.details["regimes"]))
                scores.append(adjusted_rand_score(np.arange(1000) % 10, labels))
            if family == "rotating":
                yield Figure(f"{cluster}, rotating: fewest regimes in {seeds} seeds", min(counts), 10, most, paper)
                yield Figure(f"{cluster}, rotating: most regimes", max(counts), 10, most, paper)
                yield Figure(f"{cluster}, rotating: least ARI on fresh rows", min(scores), 0.95)
            else:
                yield Figure(f"{cluster}, {family}: regimes", counts[0])
                yield Figure(f"{cluster}, {family}: ARI", scores[0])


def detection(quick: bool) -> Iterator[Figure]:
    size, fresh, hurt = (2000, 1000, 300) if quick else (10_000, 5000, 1200)
    for seed, family in enumerate(FAMILIES, 100):
        blade = PitchedBlade(seed=seed)
        began = time.process_time()
        model = fit(windows(blade, spread(size), family), LAYOUT, method="regimes")
        took = time.process_time() - began
        healthy = shares(model, windows(blade, spread(fresh), family))
        yield Figure(f"{family}: false alarms, %", healthy["alarm"], at_most=2)
        yield Figure(f"{family}: healthy rows unknown, %", healthy["unknown"])
        for peak in (20, 40, 60):
            found = shares(model, damaged(blade, hurt, family, peak / 100))
            name = f"{family}: balanced accuracy at {peak} % damage, %"
            bar = {"at_least": 98, "published": "> 98"} if peak == 60 else {}
            yield Figure(name, (found["damage"] + healthy["healthy"]) / 2, **bar)
            yield Figure(f"{family}: found at {peak} % damage, %", found["damage"])
        yield Figure(f"{family}: rows unknown at 60 % damage, %", found["unknown"])
        if family != "rotating":
            continue
        yield Figure(f"{family}: CPU seconds to train on {size} rows", took)
        events = windows(blade, spread(fresh))
        began = time.process_time()
        shares(model, events)
        took = 1e3 * (time.process_time() - began) / fresh
        yield Figure(f"{family}: CPU milliseconds to score a row", took, at_most=math.inf if quick else 1)
        for load in LOADS:
            found = shares(model, windows(blade, spread(fresh), load=load))
            yield Figure(f"{family}: false alarms at a load of {load:g}, %", found["alarm"])
        for name, pitches, load in (
            ("half-way pitches", np.resize(PITCHES_DEG[1:] - 2.5, hurt), None),
            ("a pitch of 45 degrees", np.full(hurt, 45), None),
            ("a pitch of 60 degrees", np.full(hurt, 60), None),
            ("a load of 15", spread(hurt), 15),
            ("a load of 0.3", spread(hurt), 0.3),
        ):
            found = shares(model, windows(blade, pitches, load=load))
            yield Figure(f"{family}: healthy rows at {name}, unknown, %", found["unknown"])
            if load is None:
                yield Figure(f"{family}: healthy rows at {name}, called damage, %", found["damage"])


def between(quick: bool) -> Iterator[Figure]:
    """With and without the states between regimes, on the same events. Only the verdict `damage` counts."""
    size, fresh = (1000, 300) if quick else (10_000, 3600)
    for seed, family in enumerate(FAMILIES[: 1 if quick else 3], 300):
        blade = PitchedBlade(seed=seed)
        baseline = windows(blade, spread(size), family)
        halves = np.resize(PITCHES_DEG[1:] - 2.5, fresh)
        cases = {
            "healthy at trained pitches": windows(blade, spread(fresh), family),
            "healthy half-way": windows(blade, halves, family),
            **{f"{peak} % damage": damaged(blade, fresh, family, peak / 100) for peak in (20, 40, 60)},
            "40 % damage half-way": damaged(blade, fresh, family, 0.4, halves),
        }
        for joined in (False, True):
            model = fit(baseline, LAYOUT, method="regimes", options={"between": joined})
            for name, events in cases.items():
                found = shares(model, events)
                yield Figure(f"{family}, between={joined}: {name}, called damage, %", found["damage"])
                yield Figure(f"{family}, between={joined}: {name}, unknown, %", found["unknown"])


def drift(quick: bool) -> Iterator[Figure]:
    """A healthy blade, with the zero of one gauge moved. Each gauge takes its turn."""
    size, fresh = (400, 20) if quick else (3000, 200)
    for rows, scatter in ((list(range(len(GAUGES))), 0.1), (list(range(len(GAUGES))), 0.02), (FEW, 0.02), (FEW, 0.005)):
        if quick and rows != FEW:
            continue
        blade = PitchedBlade(seed=400)
        layout = Layout(tuple(GAUGES[row] for row in rows), 1, 1.0)
        model = fit(windows(blade, spread(size), scatter=scatter)[:, rows], layout, method="regimes")
        events = windows(blade, spread(fresh), scatter=scatter)[:, rows]
        rates = [shares(model, events + DRIFT_UE * each[:, None])["damage"] for each in np.eye(len(rows))]
        said = f"{DRIFT_UE} ue of drift on one of {len(rows)} gauges, {100 * scatter:g} % scatter: called damage"
        yield Figure(f"{said}, mean of the gauges, %", np.mean(rates))
        yield Figure(f"{said}, worst gauge, %", max(rates))


def variants(quick: bool) -> Iterator[Figure]:
    """The other options, and how far each one's graph is from numpy."""
    size, fresh = (400, 120) if quick else (3000, 1800)
    blade = PitchedBlade(seed=200)
    worst = 0.0
    events = [windows(blade, spread(size)), windows(blade, spread(fresh)), damaged(blade, fresh, "rotating", 0.4)]
    logged = [np.hstack([each, spread(len(each))[:, None, None]]) for each in events]
    with_pitch = Layout((*GAUGES, Input("pitch", "deg", "auxiliary")), 1, 1.0)
    for name, options in (
        ("defaults", {}),
        ("index=factor", {"index": "factor"}),
        ("by=pitch", {"by": "pitch"}),
        ("off_map=always", {"off_map": "always"}),
        ("as published", PUBLISHED),
    )[:: 4 if quick else 1]:
        layout, (baseline, healthy, hurt) = (with_pitch, logged) if "by" in options else (LAYOUT, events)
        model = fit(baseline, layout, method="regimes", options=options)
        yield Figure(f"{name}, {size} rows: false alarms, %", shares(model, healthy)["damage"])
        yield Figure(f"{name}, {size} rows: 40 % damage called damage, %", shares(model, hurt)["damage"])
        twin = RegimesDetector(layout, RegimesOptions(**options))
        twin.fit(Baseline(baseline))
        for window in (*healthy[:50], *hurt[::10]):
            expected = reference_outputs(twin, window)
            got = model.run(window)
            worst = max(worst, disagreement(expected, got, model.card), expected["unknown"] != got["unknown"])
    yield Figure("worst difference of ONNX from numpy, on fresh rows", worst, at_most=1e-9)
    standard = standardise(events[0][:, :, 0] / np.linalg.norm(events[0], axis=1))[0]
    printed = np.sum(standard**2, axis=1) - np.sum((standard @ factor_analysis(standard, 2)[0]) ** 2, axis=1)
    yield Figure("the factor index as printed: healthy rows where it is negative, %", 100 * np.mean(printed < 0))


def small_baselines(quick: bool) -> Iterator[Figure]:
    """30 events in one regime, as a station's first model has them. Rates are means over independent baselines."""
    baselines, fresh = (6, 150) if quick else (60, 300)
    for name, wander_deg, scatter in (
        ("steady pitch, 2 % scatter", 0, 0.02),
        ("pitch 0 to 10, 0.5 % scatter", 10, 0.005),
    ):
        for gauges in (3, 12) if quick else (3, 6, 12):
            rows = FEW[:gauges]
            totals = np.zeros(3)
            layout = Layout(tuple(GAUGES[row] for row in rows), 1, 1.0)
            for seed in range(baselines):
                blade = PitchedBlade(seed=seed)
                pitches = np.random.default_rng([seed, 1]).uniform(0, wander_deg, fresh + 80)
                events = windows(blade, pitches[50:], scatter=scatter)[:, rows]
                model = fit(events[:30], layout, method="regimes")
                healthy = shares(model, events[30:])
                found = shares(model, windows(blade, pitches[:50], scatter=scatter, peak=0.2)[:, rows])
                totals += np.array([healthy["damage"], healthy["unknown"], found["damage"]]) / baselines
            said = f"30 events, {gauges} gauges, {name}"
            yield Figure(f"{said}: false alarms, %", totals[0], at_most=2)
            yield Figure(f"{said}: healthy unknown, %", totals[1])
            yield Figure(f"{said}: 20 % damage found, %", totals[2])


def figures(quick: bool) -> Iterator[Figure]:
    for part in (clustering, detection, between, drift, variants, small_baselines):
        yield from part(quick)
