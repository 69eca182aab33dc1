"""Adding events to a store, finding them, and keeping their labels and verdicts."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from calibration import Law
from daq import Event
from daq.files import is_row
from edge.core.alarm_rule import AlarmSettings
from edge.core.atomic_files import keep_owner, sync_folder, write_atomically
from edge.core.capture import Capture
from edge.core.entry import NO_LABEL, Entry, Hit, Label, Score
from edge.core.errors import InputError, StorageError
from edge.core.file_stamp import FileStamp, file_stamp
from edge.store import event_file, journal
from edge.store.database import PAGE
from edge.store.identity import identity_of, new_identity, save_identity
from edge.store.index import CURRENT, ENTRIES, INDEX, ORIGINAL, Index
from edge.store.rows import entry_of, event_row
from models import Model, Verdict

FILES_A_FOLDER = 1000
MAX_ID = 2**63 - 1
BUDGET = "budget"  # why a waveform is gone
LOST = "lost"
DROP_MARK = ".dropped-"  # with an id: an empty file that stands in for the row, until that says so too


def is_store(path: Path) -> bool:
    """Whether a path is a store's folder."""
    return (path / INDEX).is_file() or _has_held_events(path)


def marked_events(store: Path) -> list[int]:
    """Those whose waveforms are being dropped, which their rows may not say yet."""
    numbers = (each.name.removeprefix(DROP_MARK) for each in store.glob(f"{DROP_MARK}*"))
    return sorted(int(each) for each in numbers if each.isascii() and each.isdigit() and len(each) < 19)


def _has_held_events(path: Path) -> bool:
    return (path / journal.NAME).is_file() or (path / "events-00000").is_dir()


class Store:
    """An open store; use it in a `with` block. `create` makes one where the folder is missing or empty.

    `wait_s` is how long to wait for another writer, in place of 30 s.
    """

    def __init__(self, path: Path | str, *, create: bool = False, wait_s: float | None = None) -> None:
        self.path = Path(path)
        self._folder = self.path.absolute()  # The program may change its working folder.
        is_new = not is_store(self.path)
        if is_new:
            if not create:
                raise InputError(f"{self.path}: is not a store; `bladewatch run` or `bladewatch import` makes one")
            self._make_folder()
        self.index = Index(self.path / INDEX, fresh=not _has_held_events(self.path), wait_s=wait_s)
        if is_new and self.identity is None:
            with suppress(StorageError):  # Its station tries again.
                save_identity(self._folder, new_identity())
        self._sound_models: dict[str, FileStamp | None] = {}
        # The event last handed over and its calibration, which another process may change before its verdict comes.
        self._in_hand: dict[int, int] = {}

    def _make_folder(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            keep_owner(self.path)
            sync_folder(self.path.parent)
            others = [each for each in self.path.iterdir() if not each.name.startswith((".", "lost+found", INDEX))]
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be made a store ({error.strerror}); choose another folder"
            ) from error
        if others and not is_store(self.path):
            raise InputError(f"{self.path}: holds other files and no {INDEX}; give a new or empty folder as the store")

    @property
    def identity(self) -> str | None:
        """What tells it from every other store but its backups. One of the first release gets it from its station."""
        return identity_of(self._folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the index."""
        self.index.close()

    def __len__(self) -> int:
        return int(self.index.query("SELECT count(*) FROM events")[0][0])

    def add(
        self,
        capture: Capture,
        label: Label = NO_LABEL,
        setup: Mapping[str, Any] | None = None,
        *,
        hit: Hit | None = None,
        rejected: str | None = None,
        due: bool = False,
    ) -> Entry:
        """Store an event. When this returns, its file and its row are both on the disk.

        One that is `due` is a station's, which has yet to score and announce it.
        """
        source = capture.raw.source.encode(errors="replace").decode()  # A file name need not be valid text.
        capture = replace(capture, raw=replace(capture.raw, source=source))
        event = capture.raw
        digest = digest_of(capture.raw)
        with self.index.transaction():
            number = newest_id(self) + 1
            entry = replace(Entry.of(event, number, label), hit=hit, rejected=rejected)
            content = event_file.encode(capture, entry, setup or capture.setup)
            # With the digest in its name, a file that a crash left without a row is never written over.
            file = f"events-{number // FILES_A_FOLDER:05d}/{number:08d}-{digest[:8]}.h5"
            write_atomically(self._folder / file, content)
            self.index.put("events", event_row(entry=entry, file=file, content=content, digest=digest, due=due))
        self._in_hand = {number: ORIGINAL}
        return entry

    @contextmanager
    def one_commit(self) -> Iterator[None]:
        """The events that are added within the block get their rows together, when it ends.

        Those that came before a failure or Ctrl+C still get them, so that no file is left without a row.
        """
        failure = None
        with self.index.transaction():
            try:
                yield
            except (StorageError, KeyboardInterrupt) as error:
                if isinstance(error.__cause__, sqlite3.Error):  # The index itself has failed, and can commit nothing.
                    raise
                failure = error
        if failure is not None:
            raise failure

    def entry(self, event: int) -> Entry:
        """One event, with its latest verdict."""
        self._row(event)
        marked = (self._folder / f"{DROP_MARK}{event}").exists()  # first, since the mark goes after the row is changed
        entry = entry_of(self.index.query(f"{ENTRIES} WHERE id = ?", [event])[0])
        return replace(entry, dropped=BUDGET) if marked else entry

    def latest(self, count: int, trigger: str | None = None, before: int = MAX_ID) -> list[Entry]:
        """The last events whose ids are under `before`, oldest first. The store's size does not slow this."""
        own, values = ("", []) if trigger is None else ("AND trigger_name = ?", [trigger])
        rows = self.index.query(f"{ENTRIES} WHERE id < ? {own} ORDER BY id DESC LIMIT ?", [before, *values, count])
        return [entry_of(row) for row in reversed(rows)]

    def find(self, event: Event) -> Entry | None:
        """The stored event with the same channels and samples, if any. A row must have the same place too."""
        rows = self.index.query(f"{ENTRIES} WHERE digest = ? LIMIT 1", [digest_of(event)])
        return entry_of(rows[0]) if rows else None

    def entries(self, *, rejected: bool = False) -> Iterator[Entry]:
        """The events in the order stored, each with its latest verdict. `rejected` hits come only on request."""
        last = 0
        wanted = "id > ? AND (? OR rejected IS NULL)"
        while True:
            marked = set(marked_events(self._folder))
            rows = self.index.query(f"{ENTRIES} WHERE {wanted} ORDER BY id LIMIT {PAGE}", [last, rejected])
            if not rows:
                return
            yield from (replace(each, dropped=BUDGET) if each.event in marked else each for each in map(entry_of, rows))
            last = rows[-1]["id"]

    def load(self, event: int, *, original: bool = False) -> Capture:
        """An event's samples, checked against the index, with its present calibration or its `original` one."""
        row = self._row(event)
        path = self.path / row["file"]
        if row["dropped"]:
            why = "was lost" if row["dropped"] == LOST else "was dropped for the disk budget"
            raise StorageError(f"{self.path}: the waveform of event {event} {why}; only its verdicts are kept")
        try:
            content = (self._folder / row["file"]).read_bytes()
        except OSError as error:
            raise StorageError(f"{path}: event {event} cannot be read ({error.strerror}); restore the file") from error
        if hashlib.sha256(content).hexdigest() != row["sha256"]:
            raise StorageError(f"{path}: event {event} is not as it was stored; restore the file from a backup")
        capture = event_file.decode(content)
        calibration = ORIGINAL if original else row["calibration"]
        self._in_hand = {event: calibration}
        return capture if (laws := self._laws(calibration)) is None else replace(capture, laws=laws)

    def recalibration(self, event: int) -> dict[str, Law] | None:
        """The laws that stand in for those in an event's file, if any do."""
        return self._laws(self._row(event)["calibration"])

    def recalibrate(self, changes: Mapping[int, Mapping[str, Law] | None]) -> None:
        """Give events other laws, or with None their original ones: all of them or none."""
        now = datetime.now(UTC).isoformat()
        with self.index.transaction():
            for event, laws in changes.items():
                self._row(event)
                number = ORIGINAL
                if laws is not None:
                    text = event_file.encode_laws(laws)
                    self.index.query("INSERT OR IGNORE INTO calibrations VALUES (NULL, ?, ?)", [now, text])
                    number = self.index.query("SELECT id FROM calibrations WHERE laws = ?", [text])[0][0]
                self.index.query("UPDATE events SET calibration = ? WHERE id = ?", [number, event])
        self._in_hand = {}

    def relabel(self, events: Iterable[int], label: Label | str | None) -> None:
        """Give these events a label and size, all of them or none."""
        label = Label.of(label)
        with self.index.transaction():
            for event in events:
                self._row(event)
                values = [label.name, label.size, event]
                self.index.query("UPDATE events SET label = ?, label_size = ? WHERE id = ?", values)

    def reject(self, reasons: Mapping[int, str | None]) -> None:
        """Mark hits as rejected, each for its reason, or with None as good: all of them or none."""
        with self.index.transaction():
            for event, reason in reasons.items():
                self._row(event)
                self.index.query("UPDATE events SET rejected = ? WHERE id = ?", [reason, event])

    def record(self, event: int, score: Score, model: Model) -> None:
        """Keep a verdict as an event's latest, and a copy of the model that gave it."""
        self.keep_model(model)
        with self.index.transaction():
            self.index.put_verdict(event, score, self._in_hand.get(event, self._row(event)["calibration"]))
            self.index.query("UPDATE events SET model = ? WHERE id = ?", [model.id, event])

    def keep_model(self, model: Model) -> None:
        """Keep a copy. One that is damaged is written again."""
        copy = self._model_file(model.id)
        if (stamp := file_stamp(copy)) is None or stamp != self._sound_models.get(model.id):
            if sha256_of(copy) != hashlib.sha256(model.content).hexdigest():
                write_atomically(copy, model.content)
            self._sound_models[model.id] = file_stamp(copy)

    def model(self, model_id: str) -> Model:
        """The store's copy of a model that gave a verdict."""
        return Model.load(self._model_file(model_id))

    def last_verdicts(self, model_id: str, trigger: str, count: int, *, judged: bool = True) -> list[Verdict]:
        """A model's latest verdicts on a trigger's events, oldest first; if `judged`, only `healthy` and `damage`."""
        rows = self.index.query(
            f"SELECT * FROM events JOIN verdicts ON {CURRENT} WHERE trigger_name = ? AND verdicts.model = ? "
            "AND NOT due "
            "AND NOT baseline AND (NOT ? OR verdict IN ('healthy', 'damage')) ORDER BY id DESC LIMIT ?",
            [trigger, model_id, judged, count],
        )
        return [score.verdict for row in reversed(rows) if (score := entry_of(row).score)]

    @property
    def facts(self) -> dict[str, Any]:
        """What the station that fills the store says of itself: `name`, `length_m`, `alarm`."""
        return {row["key"]: json.loads(row["value"]) for row in self.index.query("SELECT * FROM facts")}

    @property
    def alarm_settings(self) -> AlarmSettings:
        """The station's alarm rule, or the default one."""
        return AlarmSettings(**self.facts.get("alarm", {}))

    def describe(self, **facts: Any) -> None:
        """Set some of the `facts`."""
        with self.index.transaction():
            for key, value in facts.items():
                row = [key, json.dumps(value)]
                if not self.index.query("SELECT 1 FROM facts WHERE key = ? AND value = ?", row):
                    self.index.query("INSERT OR REPLACE INTO facts VALUES (?, ?)", row)

    def _laws(self, calibration: int) -> dict[str, Law] | None:
        rows = self.index.query("SELECT laws FROM calibrations WHERE id = ?", [calibration])
        return event_file.decode_laws(rows[0][0]) if rows else None

    def _row(self, event: int) -> Any:
        rows = self.index.query("SELECT * FROM events WHERE id = ?", [event]) if 0 < event <= MAX_ID else []
        if not rows:
            raise InputError(f"{self.path}: has no event {event}; `bladewatch events` lists them")
        return rows[0]

    def _model_file(self, model_id: str) -> Path:
        return self._folder / "models" / f"{model_id}.onnx"


def sha256_of(path: Path) -> str:
    """Empty where the file cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def digest_of(event: Event) -> str:
    """Identifies an event by what was measured, whatever its file is called."""
    digest = hashlib.sha256()
    for segment in event.segments:
        channels = [(channel.name, channel.unit, channel.role) for channel in segment.channels]
        digest.update(repr((channels, segment.rate, segment.data.shape)).encode())
        digest.update(np.ascontiguousarray(segment.data).data)
    if is_row(event):  # A few values may well be measured again.
        place = event.time.isoformat() if event.time else float(event.elapsed)
        digest.update(repr((place, event.segments[0].device)).encode())
    return digest.hexdigest()


def last_model_id(store: Store, trigger: str, first_event: int = 1) -> str | None:
    """Of the model that scored a trigger's latest scored event, from `first_event` on."""
    query = "SELECT model FROM events WHERE trigger_name = ? AND model NOT NULL AND id >= ? ORDER BY id DESC LIMIT 1"
    rows = store.index.query(query, [trigger, first_event])
    return rows[0][0] if rows else None


def last_judged_time(store: Store, trigger: str) -> datetime | None:
    """Of a trigger's latest event that is `healthy` or `damage`."""
    judged = "trigger_name = ? AND time NOT NULL AND verdict IN ('healthy', 'damage')"
    rows = store.index.query(f"{ENTRIES} WHERE {judged} ORDER BY id DESC LIMIT 1", [trigger])
    return datetime.fromisoformat(rows[0]["time"]) if rows else None


def newest_id(store: Store) -> int:
    """0 for a store without events."""
    return int(store.index.query("SELECT coalesce(max(id), 0) FROM events")[0][0])
