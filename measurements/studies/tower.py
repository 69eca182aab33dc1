"""The tower's crack detector: on noisy modes as published, on identified ones, in yaw and weather, on the NI mock."""

import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, islice
from unittest.mock import patch

import numpy as np
import onnxruntime
import spox

from daq.drivers.ni.driver import NiDriver
from daq.drivers.ni.settings import Accelerometer, NiSettings
from edge.station.starter_files import station_text
from hil_mocks import Point, Rig
from hil_mocks.structures.tower import HEIGHT_M, Tower
from hil_mocks.timeline import Array
from measurements import Figure
from models import Input, Layout, Model, fit
from models.baseline import Baseline
from models.modal.detector import ModalDetector
from models.training.decision import Losses, least_risk
from models.training.export import IR_VERSION

RATE_HZ = 64.0
SAMPLES = 38_400
OPTIONS = {"rpm": 12.1}
SHAPE_NOISE = 0.02
FREQUENCY_NOISE = 0.05
PLACES_M = (0.5 + 4 * np.arange(8)) * HEIGHT_M / 30
NOISY_CRACKS_M = (0.5, 1, 1.5, 2, 3)
CRACKS_M = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)
YAWS_DEG = (0, 45, 75, 82, 86, 90)
CELSIUS = (-10, 30)
PER_KELVIN = -1.8e-4  # of every frequency: half of what steel's modulus loses


def layout_at(points: list[Point]) -> Layout:
    return Layout(tuple(Input(f"h{at}", position=each) for at, each in enumerate(points)), SAMPLES, RATE_HZ)


def published(baselines: int, trials: int) -> Iterator[Figure]:
    """30 heights and 5 modes, with 2 % noise on shapes and 5 % on frequencies. The scores come from the graph."""
    tower = Tower(seed=0)
    rng = np.random.default_rng(0)
    points = [Point(HEIGHT_M * at / 30) for at in range(1, 31)]

    def exact(crack_m: float = 0, height_m: float = 0) -> Array:
        tower.damage(crack_m, height_m)
        hertz, shapes = tower.modes(points)
        return np.column_stack([hertz, shapes.T])

    def noisy(modes: Array, records: int) -> Array:
        rms = np.sqrt(np.mean(modes[:, 1:] ** 2, axis=1, keepdims=True))
        sets = rng.normal(
            modes, np.hstack([FREQUENCY_NOISE * modes[:, :1], np.tile(SHAPE_NOISE * rms, 30)]), (records, 5, 31)
        )
        sets[..., 1:] *= rng.choice([-1, 1], (records, 5, 1)) * rng.uniform(0.5, 2, (records, 5, 1))
        return sets

    healthy = exact()
    cracked = {size: [exact(size, each) for each in PLACES_M] for size in NOISY_CRACKS_M}
    yield Figure("first fore-aft frequency, Hz", healthy[0, 0], 0.31, 0.33)
    false = []
    found = {size: [] for size in cracked}
    right = []
    margins = []
    worst = 0.0
    for _ in range(baselines):
        detector = ModalDetector(layout_at(points))
        held_out = detector.fit_sets(noisy(healthy, 100), Baseline([None] * 100))
        limit = detector.limit(held_out, 0.01)
        argument = spox.argument(spox.Tensor(np.float64, (None, 5, 31)))
        proto = spox.build(
            {"modes": argument}, {key: detector.graph(argument)[key] for key in ("index", "location", "scores")}
        )
        proto.ir_version = IR_VERSION
        session = onnxruntime.InferenceSession(proto.SerializeToString())

        def run(sets: Array, session: onnxruntime.InferenceSession = session) -> Array:
            return np.array([session.run(["index", "location"], {"modes": each[None]}) for each in sets])

        sound = run(noisy(healthy, 8 * trials))[:, 0]
        by_size = {}
        false.append(np.mean(sound > limit))
        for size, each in cracked.items():
            by_size[size] = np.array([run(noisy(modes, trials)) for modes in each])
            found[size].append(np.mean(by_size[size][..., 0] > limit))
        right.append(np.mean(by_size[2][..., 1] == np.arange(8)[:, None]))
        for prior in (0.5, 1e-2, 1e-3, 1e-4):  # Chosen on the baseline and on half of the cracks; judged on the rest.
            threshold = least_risk(held_out, by_size[2][:, ::2, 0].ravel(), prior, Losses()).threshold
            risk = Losses().risk(prior, np.mean(by_size[2][:, 1::2, 0] > threshold), np.mean(sound > threshold))
            margins.append(risk / min(Losses().risk(prior, 0, 0), Losses().risk(prior, 1, 1)))
        sets = noisy(cracked[2][0], 3)
        sets[1, 2] = np.nan
        expected = detector.sensitivity.scores(sets)[0]
        worst = max(
            worst, np.abs(session.run(["scores"], {"modes": sets})[0] - expected).max() / np.abs(expected).max()
        )
    yield Figure("noisy modes: false indications %", 100 * np.mean(false), at_most=2)
    for size, shares in found.items():
        yield Figure(f"noisy modes: PoI at {size} m", np.mean(shares), {2: 0.65, 3: 0.95}.get(size, -np.inf))
    yield Figure("noisy modes: right place at 2 m", np.mean(right), 0.8)
    for prior, ratios in zip((0.5, 1e-2, 1e-3, 1e-4), np.reshape(margins, (-1, 4)).T, strict=True):
        yield Figure(
            f"risk over the better of never and always inspecting, prior {prior:g}", ratios.mean(), at_most=1 + 1e-9
        )
    yield Figure("ONNX against numpy", worst, at_most=1e-9)


def records(tower: Tower) -> Iterator[Array]:
    """Ten minutes each, in a wind of its own. A change of the tower has a minute to take hold."""
    felt = tower.acceleration(list(tower.sensors.values()))
    rng = np.random.default_rng(1)
    for number in count(1):
        tower.operate(wind_m_s=rng.uniform(7, 16))
        yield felt(720.0 * number, RATE_HZ, SAMPLES)[2::3]


def identified(baseline: int, healthy: int, each_place: int) -> Iterator[Figure]:
    """Eight heights. The signals come straight from the simulator."""
    tower = Tower(seed=1)
    taken = records(tower)
    points = list(tower.sensors.values())
    model = fit(list(islice(taken, baseline)), layout_at(points), method="modal", options=OPTIONS)
    verdicts = [model.score(each) for each in islice(taken, healthy)]
    kinds = [each.verdict for each in verdicts]
    yield Figure(
        f"identified modes: false indications %, of {healthy}",
        100 * kinds.count("damage") / (healthy - kinds.count("unknown")),
    )
    yield Figure("identified modes: unknown %", 100 * kinds.count("unknown") / healthy)
    for at, hertz in enumerate(tower.modes(points)[0][:2]):
        errors = [abs(each.modes[at][0] / hertz - 1) for each in verdicts if each.modes[at]]
        yield Figure(f"identified modes: mode {at + 1} found %", 100 * len(errors) / healthy)
        yield Figure(f"identified modes: mode {at + 1} within 1 %, % of those", 100 * np.mean(np.less(errors, 0.01)))
    for size in CRACKS_M:
        found = []
        for height_m, name in zip(PLACES_M, model.card.locations, strict=True):
            tower.damage(size, height_m)
            found += [
                (each.verdict == "damage", each.location == name)
                for each in map(model.score, islice(taken, each_place))
            ]
        yield Figure(f"identified modes: found % at {size} m", 100 * np.mean(found, axis=0)[0])
        yield Figure(f"identified modes: found and at the right place % at {size} m", 100 * np.mean(found, axis=0)[1])


class Site:
    """A tower that gives a record at a time, in a wind of its own: eight rows along z, eight along y, and the air."""

    def __init__(self, seed: int) -> None:
        self._tower = Tower(seed=seed)
        self._points = list(self._tower.sensors.values())
        self._felt = self._tower.acceleration(self._points)
        self._starts = count(720.0, 720.0)
        self.rng = np.random.default_rng(seed)

    def record(self, yaw_deg: float = 0, celsius: float = 10, crack_m: float = 0, height_m: float = 0) -> Array:
        """Warmth is made by playing the motion more slowly, which lowers every frequency alike."""
        self._tower.operate(wind_m_s=self.rng.uniform(7, 16), yaw_deg=yaw_deg)
        self._tower.damage(crack_m, height_m)
        motion = self._felt(next(self._starts), RATE_HZ / (1 + PER_KELVIN * (celsius - 10)), SAMPLES)
        return np.vstack([motion[2::3], motion[1::3], np.full(SAMPLES, celsius)])

    def train(self, baseline: list[Array], rows: list[int], **options: bool) -> tuple[Model, list[int]]:
        """A model of some rows of the records, and those rows."""
        channels = [Input(f"h{at}.{axis}", position=each) for axis in "zy" for at, each in enumerate(self._points)]
        channels.append(Input("air", "C", "condition"))
        layout = replace(layout_at(self._points), channels=tuple(channels[row] for row in rows))
        return fit([each[rows] for each in baseline], layout, method="modal", options=OPTIONS | options), rows


def compared(models: dict[str, tuple[Model, list[int]]], case: str, windows: Iterable[Array]) -> Iterator[Figure]:
    """Each model's verdicts on the same records."""
    kinds = np.array([[model.score(each[rows]).verdict for model, rows in models.values()] for each in windows])
    for name, own in zip(models, kinds.T, strict=True):
        for kind in ("damage", "unknown"):
            yield Figure(f"{name}: {case}: {kind}, of {len(own)}", np.count_nonzero(own == kind))


def yawed(baseline: int, each_yaw: int, anywhere: int, each_place: int) -> Iterator[Figure]:
    """Without a yaw signal. The cracks stay on the tower's side at -z."""
    site = Site(3)
    models = {}
    for name, yaws in (("yaw of 0", np.zeros(baseline)), ("any yaw", site.rng.uniform(0, 360, baseline))):
        windows = [site.record(each) for each in yaws]
        models[f"baseline at {name}, yaw=false"] = site.train(windows, list(range(8)), yaw=False)
        models[f"baseline at {name}, one axis"] = site.train(windows, list(range(8)))
        models[f"baseline at {name}, two axes"] = site.train(windows, list(range(16)))
    for yaw in YAWS_DEG:
        yield from compared(models, f"healthy at {yaw} degrees", (site.record(yaw) for _ in range(each_yaw)))
    yield from compared(models, "healthy at any yaw", map(site.record, site.rng.uniform(0, 360, anywhere)))
    for size, yaw in ((1, 0), (2, 0), (2, 45)):
        cracked = (site.record(yaw, crack_m=size, height_m=each) for each in np.repeat(PLACES_M, each_place))
        yield from compared(models, f"{size} m at {yaw} degrees", cracked)


def weather(baseline: int, healthy: int, each_place: int) -> Iterator[Figure]:
    """A baseline of one temperature, one of all, and one of all with the thermometer as a condition."""
    site = Site(4)
    along_z = list(range(8))
    models = {"baseline at -10 C": site.train([site.record(celsius=CELSIUS[0]) for _ in range(baseline)], along_z)}
    windows = [site.record(celsius=each) for each in site.rng.permutation(np.linspace(*CELSIUS, baseline))]
    models["baseline of all weather"] = site.train(windows, along_z)
    models["with --condition"] = site.train(windows, [*along_z, 16])
    yield from compared(models, "healthy", (site.record(celsius=each) for each in np.linspace(*CELSIUS, healthy)))
    for celsius in (CELSIUS[1], 40):
        yield from compared(models, f"healthy at {celsius} C", (site.record(celsius=celsius) for _ in range(12)))
    for size in (1, 1.5):
        places = np.repeat(PLACES_M, each_place)
        cracked = (site.record(celsius=site.rng.uniform(*CELSIUS), crack_m=size, height_m=each) for each in places)
        yield from compared(models, f"{size} m", cracked)


def through_the_mock(baseline: int, tested: int) -> Iterator[Figure]:
    """The station of `init tower`, read by the NI driver. The card's buffer is made endless, for a busy computer."""
    tables = tomllib.loads(station_text("tower", address="127.0.0.1:0"))
    tables["mock"]["seed"] = 2
    own = {name: table for name, table in tables["sensors"].items() if table["type"] == "accelerometer"}
    sensors = {
        name: Accelerometer(**{key: table[key] for key in table.keys() - {"device", "type"}})
        for name, table in own.items()
    }
    with Rig(tables) as rig, patch("daq.drivers.ni.inputs.CARD_BUFFER_S", 1e5):
        settings = NiSettings(address=rig.devices["card"].address, rate_hz=2048, decimate=32, settle_s=10, stall_s=300)
        with NiDriver("card", settings, sensors) as driver:
            driver.open()

            def take(samples: int = SAMPLES) -> Array:
                blocks: list[Array] = []
                while sum(each.shape[1] for each in blocks) < samples:
                    if block := driver.read():
                        assert not block.gap
                        blocks.append(block.data)
                return np.hstack(blocks)[:, :samples]

            windows = [take() for _ in range(baseline + tested)]
            truth = rig.structure.modes(points := [Point(*each.position) for each in sensors.values()])[0]
            rig.harm(1.0)
            cracked = [take(size) for size in [SAMPLES // 4] + [SAMPLES] * tested][1:]
    model: Model = fit(windows[:baseline], layout_at(points), method="modal", options=OPTIONS)
    sound = [model.score(each) for each in windows[baseline:]]
    damaged = [model.score(each) for each in cracked]
    for at in (0, 1):
        error = 100 * abs(model.card.details["tracker"]["frequencies"][at] / truth[at] - 1)
        yield Figure(f"NI mock: error of fore-aft frequency {at + 1} in the baseline, %", error, at_most=1)
        errors = [100 * abs(each.modes[at][0] / truth[at] - 1) for each in sound if each.modes[at]]
        yield Figure(f"NI mock: the same in single records, worst of {len(errors)}", max(errors))
    yield Figure(f"NI mock: false indications, of {tested}", sum(each.verdict == "damage" for each in sound))
    yield Figure(
        f"NI mock: 1 m crack at the base found there, of {tested}", sum(each.location == "1.46 m" for each in damaged)
    )


def figures(quick: bool) -> Iterator[Figure]:
    yield from published(*(2, 100) if quick else (10, 300))
    if not quick:
        yield from identified(100, 500, 6)
        yield from yawed(40, 12, 48, 2)
        yield from weather(40, 40, 3)
        yield from through_the_mock(30, 10)
