"""A simulated engineer with a hammer, who does what a campaign asks and now and then does it badly."""

import math

import numpy as np

from hil_mocks.rig.rig import Rig
from hil_mocks.rig.sensor_tables import Table

MISTAKES = ("double", "soft", "overload", "dull", "astray")
PATIENCE_S = 3.0  # past a hit's end, after which one that drew no answer is given again


class Operator:
    """`bad_share` of the hits have one of the `MISTAKES`. `last` is that of the latest hit, or None."""

    def __init__(self, rig: Rig, bad_share: float = 0.0, seed: int | None = None) -> None:
        self._rig = rig
        self.bad_share = bad_share
        self._rng = np.random.default_rng(seed)
        self._answered: Table | None = None
        self._size: float | None = None
        self._struck_s = -math.inf
        self.last: str | None = None

    def follow(self, prompt: Table | None, settings: Table) -> str | None:
        """Take the next step for a prompt, and say what was done. Without one, go back to the `[mock]` `settings`."""
        rig = self._rig
        if prompt is None:
            if self._size is not None:
                self._size = None
                rig.apply(settings, afresh=True)
            return None
        try:
            if (size := float(prompt["size"] or 0)) != self._size:
                rig.strike_every(0)
                rig.debond(size, settings.get("debond_at_m"))
                self._size = size
            for sensor, position in prompt["placed"].items():
                rig.move_sensor(sensor, position)
            rested_s = rig.blade.timeline.now() - self._struck_s - prompt["length_s"]
            if not prompt["armed"] or rested_s < (PATIENCE_S if prompt == self._answered else 0):
                return None
            self.strike(prompt["position_m"], prompt["direction"])
            self._answered = prompt
            self._struck_s = rig.blade.timeline.now()
            return f"struck {prompt['point']} {prompt['direction']}" + (f", badly: {self.last}" if self.last else "")
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"its prompt is damaged ({error!r})") from error

    def strike(self, position_m: list[float], direction: str) -> None:
        """One hit."""
        rig = self._rig
        rng = self._rng
        blade = self._rig.blade
        self.last = str(rng.choice(MISTAKES)) if rng.random() < self.bad_share else None
        peak_n = blade.peak_n * {"soft": 0.3, "overload": 15}.get(self.last or "", 1)
        pulse_s = blade.pulse_s * (6 if self.last == "dull" else 1)
        if self.last == "astray":
            position_m = [(position_m[0] + rng.uniform(0.15, 0.85) * blade.length_m) % blade.length_m, position_m[1]]
        # A little ahead, so that no sample of the blow has been handed out yet.
        rig.strike(peak_n, pulse_s, position_m, direction, after_s=0.01)
        if self.last == "double":
            rig.strike(
                peak_n * rng.uniform(0.2, 0.6),
                pulse_s,
                position_m,
                direction,
                after_s=0.01 + pulse_s * rng.uniform(3, 40),
            )
