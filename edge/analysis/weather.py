"""How much of the weather a baseline has seen."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from calibration.laws import CELSIUS
from daq import Event
from edge.core.wording import lasting
from models import Model

LEAST_DAYS = 180.0  # from one extreme of the year to the other
LEAST_KELVIN = 20.0
TOO_LITTLE = "the baseline has seen too little weather"


def temperature_of(calibrated: Event) -> float | None:
    """The mean of an event's thermometers in degrees Celsius, if any has a reading."""
    rows = (
        row[np.isfinite(row)]
        for segment in calibrated.segments
        for channel, row in zip(segment.channels, segment.data, strict=True)
        if channel.unit == CELSIUS
    )
    means = [float(row.real.mean()) for row in rows if len(row)]
    return float(np.mean(means)) if means else None


def weather_warning(times: Sequence[datetime], celsius: Sequence[float]) -> str | None:
    """By the temperatures where there are some, and else by the time that the baseline spans."""
    seconds = (max(times) - min(times)).total_seconds() if times else 0.0
    if np.ptp(celsius) >= LEAST_KELVIN if celsius else seconds >= LEAST_DAYS * 86400:
        return None
    seen = f"it spans {lasting(seconds)}"
    if celsius:
        seen += f", from {min(celsius):.0f} to {max(celsius):.0f} {CELSIUS}"
    return (
        f"{TOO_LITTLE}: {seen}. Other weather may read as damage or unknown; add such events with "
        "`bladewatch baseline extend`"
    )


def warning_in(model: Model) -> str | None:
    """The `weather_warning` among a model's notes."""
    return next((each for each in model.card.notes if each.startswith(TOO_LITTLE)), None)
