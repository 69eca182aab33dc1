"""Adding events to a store, finding them, and keeping their labels and verdicts."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from calibration import Law
from daq import Event
from edge.alarm import AlarmSettings
from edge.capture import Capture
from edge.disk import write_whole
from edge.entry import NO_LABEL, Entry, Hit, Label, Score
from edge.errors import InputError, StorageError
from edge.store import eventfile
from edge.store.index import CURRENT, ENTRIES, FINDINGS, ORIGINAL, Index, entry_of
from models import Model

INDEX = "index.sqlite"
PAGE = 500  # Entries are fetched this many at a time, so that a slow reader never holds up the station.
FILES_A_FOLDER = 1000
MAX_ID = 2**63 - 1


def is_store(path: Path) -> bool:
    """Whether a path is a store's folder."""
    return (path / INDEX).is_file()


class Store:
    """An open store; use it in a `with` block. `create` makes one where the folder is missing or empty."""

    def __init__(self, path: Path | str, *, create: bool = False) -> None:
        self.path = Path(path)
        if not is_store(self.path):
            if not create:
                raise InputError(f"{self.path}: is not a store; `bladewatch run` or `bladewatch import` makes one")
            self._make_folder()
        self._index = Index(self.path / INDEX)
        # The event last handed over and its calibration, which another process may change before its verdict comes.
        self._in_hand: dict[int, int] = {}

    def _make_folder(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            others = [each for each in self.path.iterdir() if not each.name.startswith((".", "lost+found", INDEX))]
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be made a store ({error.strerror}); choose another folder"
            ) from error
        if others and not is_store(self.path):
            raise InputError(f"{self.path}: holds other files and no {INDEX}; give a new or empty folder as the store")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the index."""
        self._index.close()

    def __len__(self) -> int:
        return int(self._index.query("SELECT count(*) FROM events")[0][0])

    def add(
        self,
        capture: Capture,
        label: Label = NO_LABEL,
        setup: Mapping[str, Any] | None = None,
        *,
        hit: Hit | None = None,
        rejected: str | None = None,
    ) -> Entry:
        """Store an event. When this returns, its file and its row are both on the disk."""
        source = capture.raw.source.encode(errors="replace").decode()  # A file name need not be valid text.
        capture = replace(capture, raw=replace(capture.raw, source=source))
        event, digest = capture.raw, _digest(capture.raw)
        with self._index.transaction():
            number = self._index.query("SELECT coalesce(max(id), 0) + 1 FROM events")[0][0]
            entry = replace(Entry.of(event, number, label), hit=hit, rejected=rejected)
            content = eventfile.encode(capture, entry, setup or capture.setup)
            # With the digest in its name, a file that a crash left without a row is never written over.
            file = f"events-{number // FILES_A_FOLDER:05d}/{number:08d}-{digest[:8]}.h5"
            write_whole(self.path / file, content)
            time = event.time.isoformat() if event.time else None
            where = (number, file, hashlib.sha256(content).hexdigest(), len(content), digest)
            what = (source, time, event.elapsed, event.trigger, event.gaps, label.name, label.size)
            values = (*where, *what, json.dumps(event.missing), None, ORIGINAL, hit and hit.encode(), rejected)
            self._index.query(f"INSERT INTO events VALUES ({', '.join('?' * len(values))})", values)
        self._in_hand = {number: ORIGINAL}
        return entry

    def find(self, event: Event) -> Entry | None:
        """The stored event with the same channels and samples, if there is one."""
        rows = self._index.query(f"{ENTRIES} WHERE digest = ? LIMIT 1", [_digest(event)])
        return entry_of(rows[0]) if rows else None

    def entries(self, *, rejected: bool = False) -> Iterator[Entry]:
        """The events in the order stored, each with its latest verdict. `rejected` hits come only on request."""
        last, wanted = 0, "id > ? AND (? OR rejected IS NULL)"
        while rows := self._index.query(f"{ENTRIES} WHERE {wanted} ORDER BY id LIMIT {PAGE}", [last, rejected]):
            yield from map(entry_of, rows)
            last = rows[-1]["id"]

    def load(self, event: int, *, original: bool = False) -> Capture:
        """An event's samples, checked against the index, with its present calibration or its `original` one."""
        row = self._row(event)
        path = self.path / row["file"]
        try:
            content = path.read_bytes()
        except OSError as error:
            raise StorageError(f"{path}: event {event} cannot be read ({error.strerror}); restore the file") from error
        if hashlib.sha256(content).hexdigest() != row["sha256"]:
            raise StorageError(f"{path}: event {event} is not as it was stored; restore the file from a backup")
        capture, calibration = eventfile.decode(content), ORIGINAL if original else row["calibration"]
        self._in_hand = {event: calibration}
        return capture if (laws := self._laws(calibration)) is None else replace(capture, laws=laws)

    def recalibration(self, event: int) -> dict[str, Law] | None:
        """The laws that stand in for those in an event's file, if any do."""
        return self._laws(self._row(event)["calibration"])

    def recalibrate(self, changes: Mapping[int, Mapping[str, Law] | None]) -> None:
        """Give events other laws, or with None their original ones: all of them or none."""
        now = datetime.now(UTC).isoformat()
        with self._index.transaction():
            for event, laws in changes.items():
                self._row(event)
                number = ORIGINAL
                if laws is not None:
                    text = eventfile.encode_laws(laws)
                    self._index.query("INSERT OR IGNORE INTO calibrations VALUES (NULL, ?, ?)", [now, text])
                    number = self._index.query("SELECT id FROM calibrations WHERE laws = ?", [text])[0][0]
                self._index.query("UPDATE events SET calibration = ? WHERE id = ?", [number, event])
        self._in_hand = {}

    def relabel(self, events: Iterable[int], label: Label) -> None:
        """Give these events a label and size, all of them or none."""
        with self._index.transaction():
            for event in events:
                self._row(event)
                values = [label.name, label.size, event]
                self._index.query("UPDATE events SET label = ?, label_size = ? WHERE id = ?", values)

    def reject(self, reasons: Mapping[int, str | None]) -> None:
        """Mark hits as rejected, each for its reason, or with None as good: all of them or none."""
        with self._index.transaction():
            for event, reason in reasons.items():
                self._row(event)
                self._index.query("UPDATE events SET rejected = ? WHERE id = ?", [reason, event])

    def record(self, event: int, score: Score, model: Model) -> None:
        """Keep a verdict as an event's latest, and a copy of the model that gave it."""
        if not (copy := self._model_file(model.id)).exists():
            write_whole(copy, model.content)
        verdict = score.verdict
        found = (verdict.verdict, verdict.index, verdict.limit, verdict.reason, json.dumps(verdict.shares))
        with self._index.transaction():
            calibration = self._in_hand.get(event, self._row(event)["calibration"])
            values = (event, model.id, *found, score.baseline, score.alarm, calibration)
            row = (*values, *(getattr(verdict, key) for key in FINDINGS), json.dumps(verdict.modes))
            self._index.query(f"INSERT OR REPLACE INTO verdicts VALUES ({', '.join('?' * len(row))})", row)
            self._index.query("UPDATE events SET model = ? WHERE id = ?", [model.id, event])

    def model(self, model_id: str) -> Model:
        """The store's copy of a model that gave a verdict."""
        return Model.load(self._model_file(model_id))

    def last_verdicts(self, model_id: str, count: int) -> list[str]:
        """A model's latest `healthy` and `damage` verdicts, oldest first."""
        rows = self._index.query(
            f"SELECT verdict FROM verdicts JOIN events ON {CURRENT} WHERE verdicts.model = ? AND NOT baseline "
            "AND verdict IN ('healthy', 'damage') ORDER BY event DESC LIMIT ?",
            [model_id, count],
        )
        return [row[0] for row in reversed(rows)]

    @property
    def facts(self) -> dict[str, Any]:
        """What the station that fills the store says of itself: `name`, `length_m`, `alarm`."""
        return {row["key"]: json.loads(row["value"]) for row in self._index.query("SELECT * FROM facts")}

    @property
    def alarm_settings(self) -> AlarmSettings:
        """The station's alarm rule, or the default one."""
        return AlarmSettings(**self.facts.get("alarm", {}))

    def describe(self, **facts: Any) -> None:
        """Set some of the `facts`."""
        with self._index.transaction():
            for key, value in facts.items():
                self._index.query("INSERT OR REPLACE INTO facts VALUES (?, ?)", [key, json.dumps(value)])

    def _laws(self, calibration: int) -> dict[str, Law] | None:
        rows = self._index.query("SELECT laws FROM calibrations WHERE id = ?", [calibration])
        return eventfile.decode_laws(rows[0][0]) if rows else None

    def _row(self, event: int) -> Any:
        rows = self._index.query("SELECT * FROM events WHERE id = ?", [event]) if 0 < event <= MAX_ID else []
        if not rows:
            raise InputError(f"{self.path}: has no event {event}; `bladewatch events` lists them")
        return rows[0]

    def _model_file(self, model_id: str) -> Path:
        return self.path / "models" / f"{model_id}.onnx"


def _digest(event: Event) -> str:
    """Identifies an event by what was measured, whatever its file is called."""
    digest = hashlib.sha256()
    for segment in event.segments:
        channels = [(channel.name, channel.unit, channel.role) for channel in segment.channels]
        digest.update(repr((channels, segment.rate, segment.data.shape)).encode())
        digest.update(np.ascontiguousarray(segment.data).data)
    return digest.hexdigest()
