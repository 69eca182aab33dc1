"""The commands for looking after a store: its files, its backups and its alarms."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from edge.cli.options import Json, StoreFolder, reading_with_progress
from edge.cli.output import Column, print_results, time_column
from edge.cli.terminal import FAILED
from edge.core.errors import InputError

log = logging.getLogger(__name__)


ALARM_COLUMNS = [
    *map(Column, ("id", "kind", "subject")),
    *map(time_column, ("raised", "cleared", "acknowledged")),
    Column("message"),
]


def verify(
    store: StoreFolder,
    repair: Annotated[bool, Option("--repair", help="Rebuild the index, and set damaged files aside.")] = False,
    as_json: Json = False,
) -> None:
    """Check every file of a store against its index: a line a problem, and exit status 1 if there is any."""
    from edge.store.repair import verify

    with reading_with_progress() as reading:
        problems = verify(store, repair=repair, track=reading.track)
    print_results(map(asdict, problems), list(map(Column, ("file", "event", "problem", "action"))), as_json)
    if not problems:
        log.info("%s is sound", store)
    elif not repair:
        log.error(
            "%s: problems found: %d; restore those files from a backup, or run `bladewatch verify --repair`",
            store,
            len(problems),
        )
    if problems and (not repair or any(each.lost for each in problems)):
        raise typer.Exit(FAILED)


def backup(
    store: StoreFolder,
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A new or empty folder, or an earlier backup.")],
    as_json: Json = False,
) -> None:
    """Copy a store as it is at one moment, also while its station runs. The copy is a store."""
    from edge.store.backup import backup

    with reading_with_progress() as reading:
        made = backup(store, folder, track=reading.track)
    line = {"backup": str(made.path), "events": made.events, "copied": made.copied}
    print_results([line | {"damaged": list(made.damaged)}], list(map(Column, line)), as_json)
    for file in made.damaged:
        log.error("%s: is damaged or missing, and was not copied; run `bladewatch verify`", store / file)
    if made.damaged:
        raise typer.Exit(FAILED)


def alarms(
    store: StoreFolder,
    acknowledge: Annotated[str | None, Option(metavar="IDS", help="Such as 3,4; or all.")] = None,
    as_json: Json = False,
) -> None:
    """List a station's alarms, and acknowledge them."""
    from edge.store.alarms import alarms

    try:
        numbers = [] if acknowledge in (None, "all") else [int(each) for each in str(acknowledge).split(",")]
    except ValueError:
        raise InputError(f"--acknowledge {acknowledge}: give ids, such as 3,4, or all") from None
    if not print_results(
        (each.line() for each in alarms(store, "all" if acknowledge == "all" else numbers)), ALARM_COLUMNS, as_json
    ):
        log.info("%s has had no alarm", store)
