"""A campaign's plan as a list of steps, and how far its store has got with them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from edge.core.entry import CampaignPoint, Entry, Hit, Label
from edge.core.errors import InputError
from edge.station import Station
from edge.station.campaign_settings import CampaignSettings
from edge.store import Store


@dataclass(frozen=True)
class Step:
    """The hits to average: one state, one point and one direction, with the sensors in one place."""

    label: Label
    hit: Hit

    def __str__(self) -> str:
        return f"{self.label}: {self.hit}"

    @property
    def points(self) -> list[str]:
        """The points that it measures."""
        return [place.name for _, place in self.hit.placed] or [self.hit.point.name]


def plan_of(station: Station) -> tuple[CampaignSettings, list[Step]]:
    """The steps in the order that they are taken: a state is finished before the structure is changed."""
    if (plan := station.campaign) is None:
        raise InputError(f"{station.path}: has no [campaign]; `bladewatch init hammer` writes an example")
    places = {name: CampaignPoint(name, point.position) for name, point in plan.points.items()}
    if plan.reference is None:
        setups: list[tuple[str, tuple[tuple[str, CampaignPoint], ...]]] = [(name, ()) for name in places]
    else:
        sensors = station.sensors
        moved = plan.moved or [name for name in sensors if sensors[name].channels(name)[0].unit == "g"]
        if not 0 < len(moved) <= len(places):
            raise InputError(
                f"{station.path}: campaign.moved: name 1 to {len(places)} sensors, no more than there are points"
            )
        order = list(places.values())
        # The last set-up goes back over some points, so that no sensor is left without one.
        starts = [min(at, len(order) - len(moved)) for at in range(0, len(order), len(moved))]
        setups = [(plan.reference, tuple(zip(moved, order[at:], strict=False))) for at in starts]
    return plan, [
        Step(state.as_label(), Hit(places[name], direction, placed))
        for state in plan.states
        for name, placed in setups
        for direction in plan.points[name].directions or plan.directions
    ]


class CampaignProgress:
    """It all follows from the store, so that a campaign can stop or be killed at any moment and go on from there."""

    def __init__(self, steps: list[Step], averages: int, store: Store) -> None:
        self.steps = steps
        self.averages = averages
        self._store = store
        self._skipped: set[str] = set(store.facts.get("skipped", ()))
        self._hits: defaultdict[Step, dict[int, str | None]] = defaultdict(dict)
        for entry in store.entries(rejected=True):
            self.note(entry)

    def note(self, entry: Entry) -> None:
        """Count a hit that has been stored."""
        if entry.hit and entry.event:
            self._hits[Step(entry.label, entry.hit)][entry.event] = entry.rejected

    def hits(self, step: Step) -> dict[int, str | None]:
        """A step's events in order, each with the reason for which it was rejected, if it was."""
        return self._hits[step]

    def good(self, step: Step) -> list[int]:
        """Its events that count."""
        return [event for event, reason in self._hits[step].items() if reason is None]

    def is_skipped(self, step: Step) -> bool:
        """Whether the engineer has passed over it."""
        return str(step) in self._skipped

    @property
    def current(self) -> Step | None:
        """The first step that still wants hits."""
        return next(
            (each for each in self.steps if len(self.good(each)) < self.averages and not self.is_skipped(each)), None
        )

    def latest(self, *, good: bool) -> tuple[Step, int] | None:
        """The last hit, or the last good one."""
        hits = ((each, event) for each in self.steps for event in (self.good(each) if good else self._hits[each]))
        return max(hits, key=lambda pair: pair[1], default=None)

    def mark(self, step: Step, reasons: dict[int, str | None]) -> None:
        """Reject hits, or with None take them back."""
        self._store.reject(reasons)
        self._hits[step] |= reasons

    def skip(self, steps: Iterable[Step], skipped: bool = True) -> None:
        """Pass over steps, or come back to them."""
        names = set(map(str, steps))
        after = self._skipped | names if skipped else self._skipped - names
        self._store.describe(skipped=sorted(after))
        self._skipped = after

    def redo(self, step: Step) -> None:
        """Begin a step again. Its hits are kept, as rejected."""
        self.mark(step, dict.fromkeys(self.good(step), "redone"))
        self.skip([step], False)
