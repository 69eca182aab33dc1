"""A station's message, checked for what the collector relies on. Keys that it does not know pass. No I/O."""

from typing import Annotated, NamedTuple
from urllib.parse import unquote

from pydantic import AfterValidator, AwareDatetime, BaseModel, Field, ValidationError

from edge.fleet.collector.settings import MAX_NAME

MAX_BYTES = 256 * 1024
MAX_SHOWN = 300
MAX_LISTED = 10

Text = Annotated[str, AfterValidator(lambda text: text[:MAX_SHOWN])]
Id = Annotated[str, Field(min_length=1, max_length=64)]


class Verdict(BaseModel):
    """An event's line. It has no `verdict` where the station has no model."""

    message_id: Id
    time: Text | None = None
    trigger: Text | None = None
    verdict: Text | None = None
    index: float | None = None
    limit: float | None = None


class OpenAlarm(BaseModel):
    """As a status lists it."""

    kind: Text
    subject: Text
    message: Text
    active: bool = True


class AlarmChange(BaseModel):
    """An alarm's own message."""

    message_id: Id
    kind: Text
    subject: Text


class Status(BaseModel):
    """A last will has only its `state`."""

    state: Annotated[str, Field(pattern=r"^[a-z]{1,20}$")]
    time: AwareDatetime | None = None
    alarms: Annotated[list[OpenAlarm], AfterValidator(lambda each: each[:MAX_LISTED])] = []
    troubles: Annotated[dict[Text, Text], AfterValidator(lambda each: dict([*each.items()][:MAX_LISTED]))] = {}


RETIRED = Status(state="retired")  # stands for the empty message that clears a retained status
KINDS: dict[str, type[Verdict | AlarmChange | Status]] = {"verdict": Verdict, "alarm": AlarmChange, "status": Status}


class Message(NamedTuple):
    """One that is `retained` is the broker's copy of the last status, and may be of any age."""

    station: str
    kind: str
    payload: str
    content: Verdict | AlarmChange | Status
    retained: bool


def parse(topic: str, payload: bytes, retained: bool) -> Message:
    """Raises `ValueError` with what is wrong, and without any of the payload."""
    level, kind = ["", *topic.split("/")][-2:]
    station = unquote(level)
    if kind not in KINDS or not 0 < len(station) <= MAX_NAME:
        raise ValueError("it is no station's topic")
    if kind == "status" and not payload:
        return Message(station=station, kind=kind, payload="", content=RETIRED, retained=retained)
    if len(payload) > MAX_BYTES:
        raise ValueError(f"it is over {MAX_BYTES // 1024} KiB")
    try:
        content = KINDS[kind].model_validate_json(payload)
    except ValidationError as invalid:
        place = invalid.errors()[0]["loc"]
        raise ValueError(f"its `{place[0]}` is missing or wrong" if place else "it is no JSON object") from None
    return Message(station=station, kind=kind, payload=payload.decode(), content=content, retained=retained)
