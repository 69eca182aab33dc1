"""What a model file says about itself, kept as JSON values in its ONNX metadata."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from models.errors import ModelError
from models.layout import Floats, Input, Layout

FORMAT = 1
SOUND, NOT_FINITE, FLAT, QUIET = range(4)  # the codes in a model's `faults` output
DAMAGED = "its description is damaged; copy it again or train again"


def fingerprint(window: Floats) -> str:
    """Identifies a window by its samples, wherever it is stored."""
    return hashlib.sha256(np.ascontiguousarray(window, dtype="<f8").data).hexdigest()[:16]


@dataclass(frozen=True)
class Card:
    """A model's description.

    `ignored` are channels that the baseline had and the model does not use. `baseline` gives the held-out index of
    each training window, by fingerprint. `trained_range` gives the least and greatest of each condition, by channel.
    """

    method: str
    layout: Layout
    ignored: tuple[str, ...]
    alpha: float
    limit: float
    baseline: Mapping[str, float]
    trained_range: Mapping[str, tuple[float, float]]
    notes: tuple[str, ...]

    def to_metadata(self) -> dict[str, str]:
        """The ONNX metadata properties."""
        layout = self.layout
        values = {
            "bladewatch_format": FORMAT,
            "method": self.method,
            "channels": layout.names,
            "units": [channel.unit for channel in layout.channels],
            "roles": [channel.role for channel in layout.channels],
            "sensors": [channel.sensor for channel in layout.channels],
            "rate_hz": layout.rate,
            "window_samples": layout.samples,
            "pre_s": layout.pre_s,
            "frequencies_hz": layout.frequencies,
            "ignored": self.ignored,
            "alpha": self.alpha,
            "limit": self.limit,
            "baseline": dict(self.baseline),
            "trained_range": dict(self.trained_range),
            "notes": self.notes,
        }
        return {key: json.dumps(value) for key, value in values.items()}

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, str]) -> Self:
        """Read the ONNX metadata properties. The caller adds the file's name to any error."""
        version = metadata.get("bladewatch_format")
        if version is None:
            raise ModelError("not a bladewatch model; make one with `bladewatch train`")
        if not (version.isascii() and version.isdigit()):
            raise ModelError(DAMAGED)
        if version != str(FORMAT):
            raise ModelError(f"model format {version[:10]} is newer than this bladewatch reads; upgrade bladewatch")

        def value(key: str) -> Any:
            return json.loads(metadata[key])

        try:
            rows = zip(value("channels"), value("units"), value("roles"), value("sensors"), strict=True)
            lines = value("frequencies_hz")
            layout = Layout(
                tuple(Input(*row) for row in rows),
                int(value("window_samples")),
                float(value("rate_hz")) if lines is None else None,
                value("pre_s"),
                None if lines is None else tuple(lines),
            )
            return cls(
                value("method"),
                layout,
                tuple(value("ignored")),
                float(value("alpha")),
                float(value("limit")),
                dict(value("baseline")),
                {name: (low, high) for name, (low, high) in value("trained_range").items()},
                tuple(value("notes")),
            )
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise ModelError(DAMAGED) from error
