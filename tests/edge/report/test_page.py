import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from daq import Channel, Segment
from edge.analysis.inputs import Reading
from edge.analysis.scoring import score, score_event
from edge.analysis.training import train
from edge.core.alarm_rule import AlarmSettings
from edge.core.entry import Entry, Score
from edge.core.errors import InputError, StorageError
from edge.report import write_report
from edge.report.evidence import Signal
from edge.report.figures.signals import amplitudes, signal_figures
from edge.report.figures.trend import trend
from edge.report.history import History
from edge.store import Store
from models import MismatchError, Verdict


@pytest.fixture
def rig(make_rig):
    return make_rig().trained()


def markup(page):
    return re.sub(r"<script.*?</script>", "", page.read_text(encoding="utf-8"), flags=re.S)


def figures(page):
    found = re.findall(r'<script type="application/json">(.*?)</script>', page.read_text(encoding="utf-8"))
    return [json.loads(each) for each in found]


def points(figure):
    return {trace["name"]: len(trace["x"]) for trace in figure["data"] if trace["mode"] == "markers"}


def record(rig, model, events):
    with Store(rig.path) as store:
        for event in events:
            store.record(event, score_event(model, store.load(event)), model)


def test_a_given_model_scores_without_changing_the_store(rig, tmp_path, monkeypatch):
    rig.add("hhiddd")
    before = {path: path.read_bytes() for path in rig.path.rglob("*") if path.is_file()}
    monkeypatch.chdir(tmp_path)
    made = write_report(rig.path, model=rig.model)
    assert made.path == Path("report.html")
    assert made.finding.startswith("The alarm stands since event 36 (2025-03-02 23:00:00 UTC)")
    assert "with LE2 (" in made.finding
    assert before == {path: path.read_bytes() for path in rig.path.rglob("*") if path.is_file()}
    assert points(figures(made.path)[0]) == {"baseline": 30, "healthy": 2, "damage": 3, "invalid": 1, "alarm": 1}
    text = markup(made.path)
    for words in (
        made.finding,
        "combined",
        "Tried on later events",
        "False alarms to expect",
        "too few to vouch",
        "Verdicts by label",
        "TE2: flat",
        "<polygon",
    ):
        assert words in text
    assert "Simulated" not in text


def test_stored_verdicts_are_completed_with_the_latest_model(rig, page):
    rig.add("hhdd")
    record(rig, train(rig.path, method="spectrum"), [31, 32])
    record(rig, rig.model, [34])
    with Store(rig.path) as store:
        store.describe(simulated=True, alarm={"k": 2, "n": 2})
    assert write_report(rig.path, page).finding.startswith("The alarm stands since event 34")
    assert points(figures(page)[0])["baseline"] == 32  # Two are in the baseline of the model that scored them.
    assert rig.model.id in markup(page)
    assert "Simulated data" in markup(page)


def test_each_trigger_keeps_its_own_model(rig, make_rig, page):
    other = make_rig(("A", "B", "C"), folder="other", trigger="gust").trained()
    other.path = rig.add("hhh").path
    other.add("ddd")
    make_rig(("S",), trigger="load").add("hh")
    record(rig, rig.model, [33])
    record(rig, other.model, [36])
    for model in (None, rig.model):
        finding = write_report(rig.path, page, model=model).finding
        assert re.match("Trigger gust: The alarm.* Trigger impact: No change.* Trigger load: Nothing has", finding)
        assert "invalid" not in finding


def test_an_imported_baseline_joins_the_model_trained_on_it(make_rig, page):
    rig = make_rig(trigger="").trained()
    rig.trigger = "impact"
    record(rig.add("h"), rig.model, [31])
    assert write_report(rig.path, page).finding.startswith("No change found")


def test_a_store_without_verdicts_says_how_to_get_them(make_rig, page):
    assert write_report(make_rig().add("bbbd").path, page).finding.startswith("Nothing has been scored")
    assert "bladewatch train" in markup(page)
    assert len(figures(page)) == 6


def test_frfs_without_times_or_positions(make_rig, page):
    rig = make_rig(("A", "B"), placed=False, timed=False, frf=True, trigger="").trained().add("ddd")
    write_report(rig.path, page, model=rig.model)
    assert [each["layout"]["xaxis"]["title"]["text"] for each in figures(page)] == [
        "Event number",
        *["Frequency (Hz)"] * 2,
    ]
    assert "<polygon" not in markup(page)
    assert 'class="bars"' in markup(page)


def test_a_second_device_is_drawn_at_its_own_rate_with_its_gap(rig, page):
    rig.extra = (Segment("fbg", (Channel("strain", "um/m", "auxiliary"),), np.array([[1, 2, np.nan, 3.0]]), 8.0),)
    write_report(rig.add("d").path, page, model=rig.model)
    (trace,) = figures(page)[-1]["data"]
    assert (trace["x"], trace["y"]) == ([0, 0.125, 0.25, 0.375], [1, 2, None, 3])


@pytest.mark.parametrize("given", [True, False])
def test_an_unreadable_event_is_reported_once_and_named(rig, page, given):
    record(rig.add("hhhh"), rig.model, [31])
    for event in (32, 34):
        next(rig.path.rglob(f"{event:08d}-*.h5")).write_bytes(b"torn")
    model, errors = rig.model if given else None, []
    with pytest.raises(StorageError):
        write_report(rig.path, page, model=model)
    assert "2 of 4 events" in write_report(rig.path, page, model=model, reading=Reading(on_error=errors.append)).finding
    assert len(errors) == 2
    assert "could not be read (event 32, 34)" in markup(page)


def test_what_cannot_be_reported_is_refused(rig, make_rig, page):
    with pytest.raises(InputError, match="has no events"):
        write_report(make_rig(folder="empty").add("").path, page)
    with pytest.raises(InputError, match="is a folder"):
        write_report(rig.path, page.parent)
    with pytest.raises(InputError, match="holds data"):
        write_report(rig.path, rig.path / "index.sqlite")
    with pytest.raises(MismatchError, match="lacks channel"):
        write_report(make_rig(("A", "B"), folder="other").add("h").path, page, model=rig.model)
    assert not page.exists()


def test_only_baseline_events_are_no_test(rig, page):
    list(score(rig.model, rig.path))
    assert write_report(rig.path, page).finding.startswith("Nothing has been tested yet")


def test_many_events_are_thinned_and_keep_their_extremes(any_model):
    history, start = History(any_model, AlarmSettings()), datetime(2025, 1, 1, tzinfo=UTC)
    for number in range(1, 20_001):
        verdict = Verdict("healthy", {777: 90.0, 15_001: 0.01}.get(number, 1 + number % 7), 100.0)
        history.add(Entry(number, "rig", start + timedelta(minutes=number), 0.0, "", 0, score=Score(verdict, "m")))
    drawn = trend(history)["data"][0]["y"]
    assert len(drawn) <= 1200
    assert (min(drawn), max(drawn)) == (0.01, 90)


def test_a_long_signal_is_thinned_and_keeps_its_peak():
    data = np.sin(np.arange(200_000) / 5)[None]
    data[0, 123_457] = 9
    segment = Segment("daq", (Channel("A", "g"),), data, 1000.0)
    waveform, spectrum = signal_figures(Signal(segment), "event")
    assert max(waveform["data"][0]["y"]) == 9
    assert len(waveform["data"][0]["y"]) + len(spectrum["data"][0]["y"]) < 3000
    flat = signal_figures(Signal(replace(segment, data=0 * data)), "event")
    assert len(flat) == 1


def test_a_sine_has_its_own_amplitude():
    (spectrum,) = amplitudes(5 + 3 * np.sin(2 * np.pi * 64 * np.arange(1024) / 1024)[None])
    assert spectrum[63] == pytest.approx(3, rel=1e-3)


def test_after_retraining_the_past_is_shown_as_it_was_judged(rig, page):
    rig.add("hhdddddhhh")
    first = list(score(rig.model, rig.path))
    with Store(rig.path) as store:
        damaged = [each.event for each in first if each.label.name == "crack"]
        store.relabel(damaged, "healthy")
    rig.add("d" * 20)
    with Store(rig.path) as store:
        store.relabel(range(1, len(first) - 7), None)
        store.relabel(range(len(first) + 1, len(store) + 1), "healthy")
        store.relabel(range(len(first) - 2, len(first) + 1), None)
    second = train(rig.path, alpha=0.001)
    rig.add("ddd")
    record(rig, second, range(len(first) + 21, len(first) + 24))
    said = write_report(rig.path, page).finding
    assert f"No alarm stands now, but one was raised at event {damaged[2]} " in said
    assert "another model" in markup(page) and "limit of the time" in page.read_text(encoding="utf-8")
    assert f"event {damaged[2]} " not in write_report(rig.path, page, model=second).finding
