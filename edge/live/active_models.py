"""The model in use for each trigger.

A new file is taken up after a trial, and a bad one leaves the old model in place.
"""

import logging
from contextlib import suppress
from pathlib import Path

from daq import Acquisition
from edge.analysis.scoring import score_event
from edge.analysis.windows import assumed_units, window_of
from edge.core.capture import Capture
from edge.core.errors import StorageError
from edge.core.file_stamp import FileStamp, file_stamp
from edge.live.store_connection import StoreConnection
from edge.live.troubles import Troubles
from edge.station import Station
from edge.store.store import last_model_id
from models import MismatchError, Model, ModelError

log = logging.getLogger(__name__)


class ActiveModels:
    """With a `given` model, the station's files are not looked at.

    `last` is each trigger's latest event, for trials.
    """

    def __init__(
        self,
        station: Station,
        acquisition: Acquisition,
        connection: StoreConnection,
        troubles: Troubles,
        given: Model | None,
    ) -> None:
        self._station = station
        self._acquisition = acquisition
        self._connection = connection
        self._troubles = troubles
        self.triggers = list(station.triggers)
        self._files = {} if given else dict(station.models)
        self._models = dict.fromkeys(self.triggers, given) if given else {}
        self._seen: dict[str, FileStamp | None] = {}
        self.last: dict[str, Capture] = {}

    def model(self, trigger: str) -> Model | None:
        """The one in use."""
        return self._models.get(trigger)

    def start(self, strict: bool) -> None:
        """With `strict` somebody is there to be told, so a model that does not fit and has no forerunner stops it."""
        for trigger, model in self._models.items():
            self._try_model(trigger, model)
        for trigger, path in self._files.items():
            error = self._load_file(trigger, path)
            if trigger in self._models or (error and self._fall_back(trigger)):
                continue
            if strict and isinstance(error, MismatchError):
                raise error
            if error is None and trigger not in self._station.learning:
                log.warning("there is no %s yet: %s events are stored and not scored", path, trigger)

    def refresh(self) -> None:
        """Take up the files that have changed."""
        for trigger, path in self._files.items():
            if file_stamp(path) != self._seen[trigger] and not self._load_file(trigger, path) and self._seen[trigger]:
                log.info("%s events are now scored by %s, model %s", trigger, path, self._models[trigger].id)

    def _load_file(self, trigger: str, path: Path) -> ModelError | None:
        self._seen[trigger] = file_stamp(path)
        try:
            if self._seen[trigger]:
                model = Model.load(path)
                self._try_model(trigger, model)
                if trigger not in self._models or self._models[trigger].id != model.id:
                    self._models[trigger] = model
        except ModelError as error:
            key = f"model {trigger}"
            message = f"{path} is not used: {str(error).removeprefix(f'{path}: ')}"
            if self._troubles.standing().get(key, message) != message:  # One bad file after another.
                log.error("%s", message, extra={"trouble": key})
            self._troubles.report(key, message, logging.ERROR)
            return error
        self._troubles.clear(f"model {trigger}")
        return None

    def _try_model(self, trigger: str, model: Model) -> None:
        """On the latest event, or on a blank one. The rate of a device that has not answered yet is not known."""
        capture = self.last.get(trigger) or Capture(self._acquisition.blank_event(trigger), self._station.laws)
        try:
            if trigger in self.last:
                score_event(model, capture)
            elif all(each.opened for each in self._acquisition.readers.values()):
                window_of(capture.calibrated(), model.card.layout, model.card.ignored)
        except MismatchError as error:
            raise MismatchError(
                f"{self._station.path}: an event of trigger {trigger} does not fit the model: {error}. Train "
                "a new model"
            ) from error
        except Exception as error:  # onnxruntime's errors have no common base
            raise ModelError(f"it fails on the latest event ({error!r}); train again") from error
        if note := assumed_units(capture, model.card.layout):
            log.warning("%s events: %s", trigger, note)

    def _fall_back(self, trigger: str) -> bool:
        """To the store's copy of the model that scored this trigger last."""
        with suppress(StorageError, ModelError), self._connection.open() as store:
            if name := last_model_id(store, trigger):
                model = store.model(name)
                self._try_model(trigger, model)
                self._models[trigger] = model
                log.warning("%s events are scored by the store's copy of model %s", trigger, name)
        return trigger in self._models
