"""The default method on the simulated blade, against what a real one meets: noise, wind, weather and failed sensors."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from hil_mocks import Blade, Scatter
from hil_mocks.timeline import Array
from measurements import Figure
from measurements.studies.blade import PRE, RATE_HZ, SAMPLES
from models import Input, Layout, Model, Verdict, fit

SENSORS = 8
BASELINE = 200
EVERY_S = 5.0  # as long as a spell of wind, so that each hit meets another
WIND = 0.2  # of a hit's RMS
HARSH = Scatter(common_noise=True, mode_frequency=0.002, place_m=0.005, angle_deg=1.0)

Tally = defaultdict[str, Counter[str]]


class Campaign:
    """A hammer and triaxial accelerometers, evenly chosen from the blade's 20. `weather` sets its attributes."""

    def __init__(self, seed: int, sensors: int = SENSORS, scatter: Scatter | None = None, **weather: float) -> None:
        self.blade = Blade(scatter=scatter or Scatter(), seed=seed)
        for key, value in weather.items():
            setattr(self.blade, key, value)
        every = list(self.blade.sensors)
        names = [every[round(at)] for at in np.linspace(0, len(every) - 1, sensors)]
        rows = [Input(f"{name}.{axis}", "m/s^2", sensor=name) for name in names for axis in "xyz"]
        self.layout = Layout((Input("hammer", "N", "force"), *rows), SAMPLES, RATE_HZ, PRE / RATE_HZ)
        self.rng = np.random.default_rng(seed)
        self._signals = [self.blade.force(), self.blade.acceleration([self.blade.sensors[name] for name in names])]
        self._numbers = count(1000)

    def hits(self, number: int, **blow: Any) -> list[Array]:
        """The next ones."""
        return [self._hit(blow) for _ in range(number)]

    def _hit(self, blow: dict[str, Any]) -> Array:
        due_s = next(self._numbers) * EVERY_S + self.rng.normal(0, 0.002)
        self.blade.strike(time_s=due_s, **blow)
        start_s = (np.ceil(due_s * RATE_HZ) - PRE) / RATE_HZ
        return np.vstack([signal(start_s, RATE_HZ, SAMPLES) for signal in self._signals])

    def train(self, method: str | None) -> Model:
        """On the next hits."""
        return fit(self.hits(BASELINE), self.layout, method=method, alpha=0.01)

    def with_a_failed_channel(self, hits: Iterable[Array], hum_hz: float | None = None) -> Iterator[Array]:
        """Each channel in turn: at its noise floor, or else with a hum as strong as the hit."""
        for at, hit in enumerate(hits):
            row = 1 + at % (len(hit) - 1)
            failed = hit.copy()
            if hum_hz is None:
                floor = np.diff(hit[row, : PRE - 5]).std() / np.sqrt(2)
                failed[row] = self.rng.normal(0, floor, SAMPLES)
            else:
                angles = 2 * np.pi * hum_hz * np.arange(SAMPLES) / RATE_HZ + self.rng.uniform(0, 2 * np.pi)
                failed[row] += np.sqrt(2) * hit[row].std() * np.sin(angles)
            yield failed


def _count(tally: Counter[str], model: Model, hits: Iterable[Array]) -> None:
    verdicts: list[Verdict] = [model.score(hit) for hit in hits]
    tally.update(each.verdict for each in verdicts)
    tally.update(events=len(verdicts), named=sum(bool(each.left_out) for each in verdicts))


def _calm(tally: Tally, seed: int, method: str | None, number: int) -> None:
    """A calm baseline, and one change at a time."""
    campaign = Campaign(seed)
    blade = campaign.blade
    model = campaign.train(method)
    unchanged = campaign.hits(4 * number)
    _count(tally["unchanged"], model, unchanged)
    _count(tally["one channel at its noise floor"], model, campaign.with_a_failed_channel(unchanged))
    _count(tally["one channel humming at 50 Hz"], model, campaign.with_a_failed_channel(unchanged[:number], 50))
    _count(tally["one channel humming at 83 Hz"], model, campaign.with_a_failed_channel(unchanged[:number], 83))
    _count(tally["force x 0.6"], model, campaign.hits(number, peak_n=0.6 * blade.peak_n))
    _count(tally["pulse length x 1.5"], model, campaign.hits(number, pulse_s=1.5 * blade.pulse_s))
    usual = blade.scatter
    for name, keys in (("noise x 2", {"noise": 2 * usual.noise}), ("strike wanders by 3 degrees", {"angle_deg": 3.0})):
        blade.scatter = replace(usual, **keys)
        _count(tally[name], model, campaign.hits(number))
    blade.scatter = usual
    changes = {
        "gusts that the baseline lacks": (lambda share: setattr(blade, "gusts", share), WIND),
        "broadband wind that the baseline lacks": (lambda share: setattr(blade, "broadband_wind", share), WIND),
        "noise that follows the wind": (lambda times: setattr(blade, "wind_noise", times), 1.0),
        "1 kg of ice": (blade.set_ice, 1.0),
        "tip 10 K warmer than root": (blade.set_uneven_heat, 10.0),
        "20 K colder throughout": (lambda kelvins: blade.temperature_c.set(20 - kelvins), 20.0),
        "60 cm": (blade.set_debond, 0.6),
    }
    for name, (change, value) in changes.items():
        change(value)
        _count(tally[name], model, campaign.hits(number))
        change(0.0)
    blade.set_debond(0.8)
    _count(tally["one channel at its noise floor, 80 cm"], model, campaign.with_a_failed_channel(campaign.hits(number)))


def _throughout(tally: Tally, name: str, campaign: Campaign, method: str | None, number: int, size_cm: int) -> None:
    """The same weather in the baseline and after it."""
    model = campaign.train(method)
    _count(tally[name], model, campaign.hits(4 * number))
    campaign.blade.set_debond(size_cm / 100)
    _count(tally[f"{name}, {size_cm} cm"], model, campaign.hits(number))


def study(method: str | None, seeds: int, number: int, *, quick: bool = False) -> Tally:
    """The verdicts in each case, over all the seeds."""
    tally: Tally = defaultdict(Counter)
    for seed in range(seeds):
        _calm(tally, seed, method, number)
        cases = {"gusts": (Campaign(seed, gusts=WIND), 60)}
        if not quick:
            cases["broadband wind"] = (Campaign(seed, broadband_wind=WIND), 60)
            cases["one noise floor"] = (Campaign(seed, scatter=Scatter(common_noise=True)), 60)
            cases["all at once"] = (Campaign(seed, scatter=HARSH, gusts=WIND, wind_noise=0.5), 60)
            cases["60 channels"] = (Campaign(seed, sensors=20), 20)
        for name, (campaign, size_cm) in cases.items():
            _throughout(tally=tally, name=name, campaign=campaign, method=method, number=number, size_cm=size_cm)
    return tally


MOST_DAMAGE = {"noise x 2": 10, "force x 0.6": 10, "pulse length x 1.5": 10}
MOST_FALSE = {"unchanged": 5, "gusts": 5, "one channel at its noise floor": 10}
LEAST_FOUND = {"60 cm": 95, "gusts, 60 cm": 90, "one channel at its noise floor, 80 cm": 90, "60 channels, 20 cm": 90}


def figures(quick: bool) -> Iterator[Figure]:
    """False is every healthy event that is not called `healthy`. Found is `damage` alone."""
    for name, tally in (study(None, 1, 48, quick=True) if quick else study(None, 5, 72)).items():
        share = {key: 100 * tally[key] / tally["events"] for key in ("healthy", "damage", "named")}
        if name.endswith(" cm"):
            yield Figure(f"{name}: found %", share["damage"], at_least=LEAST_FOUND.get(name, -np.inf))
            continue
        yield Figure(f"{name}: damage %", share["damage"], at_most=MOST_DAMAGE.get(name, np.inf))
        yield Figure(f"{name}: false %", 100 - share["healthy"], at_most=MOST_FALSE.get(name, np.inf))
        if share["named"]:
            yield Figure(f"{name}: a channel is left out in %", share["named"])
