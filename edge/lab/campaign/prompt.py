"""What the campaign asks for now, as a file in its store. The mocks' operator reads it, and so could a robot."""

import json
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from edge.core.atomic_files import write_atomically
from edge.core.errors import StorageError
from edge.lab.campaign.steps import Step

NAME = "prompt.json"
MAX_BYTES = 2**20


def prompt_of(step: Step, armed: bool, length_s: float) -> dict[str, Any]:
    """Its `time` makes it differ from the prompt for the hit before."""
    hit = step.hit
    return {
        "time": datetime.now(UTC).isoformat(),
        "armed": armed,
        "label": step.label.name,
        "size": step.label.size,
        "point": hit.point.name,
        "position_m": hit.point.position,
        "direction": hit.direction,
        "placed": {sensor: place.position for sensor, place in hit.placed},
        "length_s": length_s,
    }


def write_prompt(store: Path, prompt: Mapping[str, Any] | None) -> None:
    """None removes it. A campaign does not depend on it, and on Windows a reader can hold it for a moment."""
    with suppress(OSError, StorageError):
        if prompt is None:
            (store / NAME).unlink()
        else:
            write_atomically(store / NAME, json.dumps(prompt).encode())


def read_prompt(store: Path) -> dict[str, Any] | None:
    """The prompt, if there is one."""
    try:
        with (store / NAME).open("rb") as file:
            prompt = json.loads(file.read(MAX_BYTES))
    except (OSError, ValueError):
        return None
    return prompt if isinstance(prompt, dict) else None
