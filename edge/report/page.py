"""Putting the page together and writing it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edge.disk import check_output, write_whole
from edge.errors import InputError
from edge.inputs import AS_THEY_ARE, Reading
from edge.report import words
from edge.report.evidence import collect, shown
from edge.report.figures import blade
from edge.report.figures.signals import signal_figures
from edge.report.figures.trend import thinned, trend
from edge.report.finding import TONES, Finding, find
from edge.report.gather import Source, gather
from edge.report.history import History
from edge.report.modal import campaign_part
from edge.report.pictures import pictures
from edge.report.rendering import render
from edge.report.tables import model_facts, tables
from edge.scoring import as_model
from edge.store import Store
from models import Model

DEFAULT_OUTPUT = "report.html"


@dataclass(frozen=True)
class Report:
    """The file that was written, and its finding: a sentence for each model, the most pressing first."""

    path: Path
    finding: str


def report(
    store: Path | str,
    output: Path | str | None = None,
    *,
    model: Model | Path | str | None = None,
    reading: Reading = AS_THEY_ARE,
) -> Report:
    """Write a store's report to `output`, by default `report.html` in the current folder. The store is not changed.

    With `model` every event is scored afresh; without, the store's own verdicts are shown. An event whose file
    cannot be read goes to `reading.on_error`, and is named on the page if that returns.
    """
    return report_on({Path(store): model}, Path(DEFAULT_OUTPUT if output is None else output), reading)


def report_on(models: Mapping[Path, Model | Path | str | None], path: Path, reading: Reading) -> Report:
    """One page on several stores, each with its model or None."""
    check_output(path, ".html", b"html>")
    names, sections, entries, unreadable, modal, simulated = [], [], [], [], None, False
    for store, model in models.items():
        with Store(store) as opened:
            if not len(opened):
                raise InputError(f"{opened.path}: has no events; `bladewatch run` or `bladewatch import` adds some")
            source, facts = Source(opened, reading), opened.facts
            histories = gather(source, None if model is None else as_model(model))
            found = sorted(((each, find(each)) for each in histories), key=lambda pair: TONES.index(pair[1].tone))
            modal = modal or campaign_part(opened, reading)
            # Unscored hits have nothing to add to a campaign's part.
            found = [pair for pair in found if pair[0].model or not all(each.hit for each in pair[0].entries)]
            names.append(facts.get("name") or opened.path.resolve().name)
            for history, finding in found:
                title = names[-1] if len(models) > 1 else _triggers(history) if len(found) > 1 else ""
                sections.append(_section(source, history, finding, title))
        entries += [entry for history in histories for entry in history.entries]
        unreadable += [str(event) for event in sorted(filter(None, source.unreadable))]
        simulated |= bool(facts.get("simulated"))
    times = [entry.time for entry in entries if entry.time]
    page = render(
        "page.html",
        name=words.joined(names),
        simulated=simulated,
        events=len(entries),
        period=(min(times), max(times)) if times else None,
        unreadable=unreadable,
        sections=sections,
        modal=modal,
    )
    write_whole(path, page)
    return Report(path, " ".join(part["sentence"] for part in [*sections, modal] if part))


def _triggers(history: History) -> str:
    title = words.joined([f"trigger {name}" if name else "whole recordings" for name in history.triggers])
    return title[0].upper() + title[1:]


def _section(source: Source, history: History, finding: Finding, title: str) -> dict[str, Any]:
    """What `section.html` shows of one model."""
    evidence = collect(source, history, finding)
    bars = blade.bars(history.mean_shares(finding.concerns))
    facts = source.store.facts
    tower = facts.get("geometry", {}).get("kind") == "tower"
    signals = evidence.signals if evidence else []
    own = shown(source, history, evidence) if evidence else None
    name = f"event {evidence.entry.event}" if evidence else ""
    return {
        "title": title,
        "sentence": f"{title}: {finding.sentence}" if title else finding.sentence,
        "finding": finding,
        "kinds": [name for name in history.triggers if name] if title else [],
        "counts": history.counts,
        "model": model_facts(history),
        "notes": history.model.card.notes if history.model else (),
        "trend": trend(history) if history.model else None,
        "thinned": thinned(history),
        "bars": bars,
        "blade": blade.blade(bars, evidence.channels, facts.get("length_m")) if evidence and not tower else None,
        "pictures": pictures(own) if own else [],
        "evidence": evidence,
        "signals": [(signal, signal_figures(signal, name)) for signal in signals],
        "tables": tables(history, finding),
    }
