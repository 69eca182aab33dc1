"""What is known of each station, and the page's view of that. No I/O, and the time is an argument."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel

from edge.fleet.collector.messages import Message, Status, Verdict

# The most pressing first. A state that a later station may have comes after `fault`.
STATES = (
    "alarm",
    "offline",
    "silent",
    "never heard",
    "fault",
    "stopped",
    "starting",
    "learning",
    "recording",
    "watching",
)
_ORDER = {state: float(at) for at, state in enumerate(STATES)}


class StationState(BaseModel):
    """`heard` is in seconds from 1970. `offline` says that the last message was its will."""

    heard: float | None = None
    offline: bool = False
    status: Status | None = None
    verdict: Verdict | None = None

    def after(self, message: Message, now: float) -> "StationState":
        """A will leaves the last status in place, so that an alarm outlives its station."""
        content = message.content
        if isinstance(content, Status) and content.state == "offline":
            return self.model_copy(update={"offline": True})
        change: dict[str, Any] = {"offline": False, "heard": now}
        if isinstance(content, Status):
            change["status"] = content
            if message.retained:
                said = None if content.time is None or content == self.status else min(now, content.time.timestamp())
                change["heard"] = max(filter(None, (self.heard, said)), default=None)
        elif isinstance(content, Verdict):
            change["verdict"] = content
        return self.model_copy(update=change)

    def state(self, now: float, silent_after_s: float) -> str:
        """Its own word while it speaks."""
        own = self.status.state if self.status else "starting"
        if self.offline:
            return "offline"
        if self.heard is None and self.status is None:
            return "never heard"
        return own if own == "stopped" or now - (self.heard or 0) <= silent_after_s else "silent"


def fleet_view(
    known: Mapping[str, StationState], expected: Iterable[str], now: float, silent_after_s: float
) -> dict[str, Any]:
    """The turbines, the most pressing first. A station called `T01/blade-A` belongs to `T01`."""
    stations: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
    for name, each in sorted((dict.fromkeys(expected, StationState()) | dict(known)).items()):
        stations[name.rpartition("/")[0] or name].append(
            {
                "station": name,
                "state": each.state(now, silent_after_s),
                "heard_s": None if each.heard is None else max(0, round(now - each.heard)),
                "alarms": [dict(alarm) for alarm in each.status.alarms] if each.status else [],
                "troubles": each.status.troubles if each.status else {},
                "last": each.verdict and {key: value for key, value in each.verdict if key != "message_id"},
            }
        )
    alarmed = {name for name, each in known.items() if each.status and each.status.state == "alarm"}
    turbines: list[dict[str, Any]] = []
    for name, own in stations.items():
        states = ("alarm" if each["station"] in alarmed else each["state"] for each in own)
        turbines.append({"turbine": name, "state": min(states, key=_order), "stations": own})
    turbines.sort(key=lambda each: (_order(each["state"]), each["turbine"]))
    return {"counts": Counter(each["state"] for each in turbines), "turbines": turbines}


def _order(state: str) -> float:
    return _ORDER.get(state, _ORDER["fault"] + 0.5)
