"""Putting the page together and writing it."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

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
from edge.report.history import History, kind_of
from edge.report.pictures import pictures
from edge.report.tables import model_facts, tables
from edge.scoring import as_model
from edge.store import Store
from models import Model
from models.layout import listed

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
    path = Path(DEFAULT_OUTPUT if output is None else output)
    check_output(path, ".html", b"html>")
    with Store(store) as opened:
        if not len(opened):
            raise InputError(f"{opened.path}: has no events; `bladewatch run` or `bladewatch import` adds some")
        source, facts = Source(opened, reading), opened.facts
        histories = gather(source, None if model is None else as_model(model))
        found = sorted(((each, find(each)) for each in histories), key=lambda pair: TONES.index(pair[1].tone))
        sections = [_section(source, history, finding, len(found) > 1) for history, finding in found]
    times = [entry.time for history in histories for entry in history.entries if entry.time]
    page = render(
        "page.html",
        name=facts.get("name") or opened.path.resolve().name,
        simulated=bool(facts.get("simulated")),
        events=sum(len(history.entries) for history in histories),
        period=(min(times), max(times)) if times else None,
        unreadable=[str(event) for event in sorted(filter(None, source.unreadable))],
        sections=sections,
    )
    write_whole(path, page)
    return Report(path, " ".join(section["sentence"] for section in sections))


def _section(source: Source, history: History, finding: Finding, several: bool) -> dict[str, Any]:
    """What `section.html` shows of one model."""
    evidence = collect(source, history, finding)
    bars = blade.bars(history.mean_shares(finding.concerns))
    title = words.joined([f"trigger {name}" if name else "whole recordings" for name in history.triggers])
    title = title[0].upper() + title[1:] if several else ""
    signals = evidence.signals if evidence else []
    own = shown(source, history, evidence) if evidence else None
    name = f"event {evidence.entry.event}" if evidence else ""
    return {
        "title": title,
        "sentence": f"{title}: {finding.sentence}" if title else finding.sentence,
        "finding": finding,
        "counts": history.counts,
        "model": model_facts(history),
        "notes": history.model.card.notes if history.model else (),
        "trend": trend(history) if history.model else None,
        "thinned": thinned(history),
        "bars": bars,
        "blade": blade.blade(bars, evidence.channels, source.store.facts.get("length_m")) if evidence else None,
        "pictures": pictures(own) if own else [],
        "evidence": evidence,
        "signals": [(signal, signal_figures(signal, name)) for signal in signals],
        "tables": tables(history, finding),
    }


def render(template: str, **values: Any) -> bytes:
    """`page.html`, or a template that extends it, as one file that needs no network."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("edge.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    helpers = (words.counted, words.moment, words.named, words.percent, blade.colour, kind_of, listed)
    environment.filters.update({helper.__name__: helper for helper in helpers})
    environment.globals.update(WIDTH=blade.WIDTH, RADIUS=blade.RADIUS, MAX_BARS=blade.MAX_BARS)
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return environment.get_template(template).render(plotly=plotly, **values).encode(errors="replace")
