"""The running station, and everything that the `bladewatch` command does."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edge.benching.job import bench
    from edge.campaign.session import hammer
    from edge.checking import check
    from edge.comparing import compare
    from edge.deciding import decide
    from edge.entry import Entry, Label
    from edge.errors import InputError, StorageError
    from edge.evaluation import evaluate
    from edge.exporting.job import export
    from edge.fatigue import fatigue_counts
    from edge.fleet.collecting.listener import collect_fleet
    from edge.fleet.jobs import rescore_fleet, summarise_fleet, train_fleet
    from edge.inputs import Reading, import_recordings
    from edge.inspecting import inspect
    from edge.lifetimes.job import lifetime
    from edge.modal.frfs import frf
    from edge.modal.modes import modes
    from edge.report import report as write_report
    from edge.scoring import score
    from edge.screening import screen
    from edge.service import run
    from edge.simulating import simulate
    from edge.station import Station, load_station
    from edge.store import Store
    from edge.store.alarms import alarms
    from edge.store.repair import verify
    from edge.training import train

__all__ = [
    "Entry",
    "InputError",
    "Label",
    "Reading",
    "Station",
    "StorageError",
    "Store",
    "alarms",
    "bench",
    "check",
    "collect_fleet",
    "compare",
    "decide",
    "evaluate",
    "export",
    "fatigue_counts",
    "frf",
    "hammer",
    "import_recordings",
    "inspect",
    "lifetime",
    "load_station",
    "modes",
    "rescore_fleet",
    "run",
    "score",
    "screen",
    "simulate",
    "summarise_fleet",
    "train",
    "train_fleet",
    "verify",
    "write_report",
]

# Each is imported when first used, so that a station which only scores loads nothing for training or plotting.
_HOMES = {
    "Entry": "entry.Entry",
    "InputError": "errors.InputError",
    "Label": "entry.Label",
    "Reading": "inputs.Reading",
    "Station": "station.Station",
    "StorageError": "errors.StorageError",
    "Store": "store.Store",
    "alarms": "store.alarms.alarms",
    "bench": "benching.job.bench",
    "check": "checking.check",
    "collect_fleet": "fleet.collecting.listener.collect_fleet",
    "compare": "comparing.compare",
    "decide": "deciding.decide",
    "evaluate": "evaluation.evaluate",
    "export": "exporting.job.export",
    "fatigue_counts": "fatigue.fatigue_counts",
    "frf": "modal.frfs.frf",
    "hammer": "campaign.session.hammer",
    "modes": "modal.modes.modes",
    "import_recordings": "inputs.import_recordings",
    "inspect": "inspecting.inspect",
    "lifetime": "lifetimes.job.lifetime",
    "load_station": "station.load_station",
    "rescore_fleet": "fleet.jobs.rescore_fleet",
    "run": "service.run",
    "score": "scoring.score",
    "screen": "screening.screen",
    "summarise_fleet": "fleet.jobs.summarise_fleet",
    "simulate": "simulating.simulate",
    "train": "training.train",
    "train_fleet": "fleet.jobs.train_fleet",
    "verify": "store.repair.verify",
    "write_report": "report.report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, attribute = _HOMES[name].rsplit(".", 1)
    return getattr(import_module(f"edge.{module}"), attribute)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
