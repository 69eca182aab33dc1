"""What the words in a header mean, and the names that channels end up with."""

import re
import unicodedata
from collections.abc import Sequence

from daq.channels.names import find_name
from daq.channels.units import quantity
from daq.errors import RecordingError
from daq.event import Channel
from daq.files._table import listed, quoted

SKIP = "_"

_SECONDS = (
    (r"s|secs?|seconds?", 1.0),
    (r"ms|msecs?|millis|milliseconds?", 1e-3),
    (r"[uμ]s|[uμ]secs?|micros|microseconds?", 1e-6),
    (r"ns|nsecs?|nanoseconds?", 1e-9),
    (r"mins?|minutes?", 60.0),
    (r"h|hrs?|hours?", 3600.0),
    (r"days?", 86400.0),
)
_TIME_WORD = re.compile(
    r"t|times?|timer|timestamps?|stamp|date|datetime|datenum|clock|elapsed|epoch|utc|xvalue"
    r"|zeit|zeitstempel|uhrzeit|datum|temps|tiempo|tempo|tid|tijd|czas|время|时间|時間"
)
_TIME_FILLER = re.compile(r"in|of|day|rel|relative|abs|absolute|unix|local|sample|domain|axis|vec|vector|\d+")
_COUNTER = re.compile(r"(sample|row|scan|record)s?(no|nr|number|index)?|index|idx|n|i|no|nr|count|counter|unnamed0|")
_RATE = re.compile(r"(time)?(fs|sr|srate|rate|(sample|sampling|scan)(rate|freq|frequency)|abtastrate)(hz)?")
_UNIT_ATOM = (
    r"([pnuμmckMG]?(s|m|g|N|V|A|F|Pa|Hz|ε|e|strain|Nm)|sec|G|gn|K|°?[CF]|deg[CF]?|°|rad|dB|in|lbf?|psi|bar|rpm|%|-|1"
    r"|counts?|[Vv]olts?|microstrain|seconds|degrees|radians|linear|UTC)(\^?[23])?"
)
_UNIT = re.compile(rf"{_UNIT_ATOM}([/*·.]{_UNIT_ATOM})*|[(\[].*[)\]]")


def tidy(text: str) -> str:
    """A header cell without stray spaces, quotes and invisible characters."""
    text = "".join(char for char in " ".join(text.split()) if char.isprintable()).strip()
    if len(text) > 1 and text[0] in "'\"" and text[-1] == text[0]:
        text = text[1:-1].strip()
    return unicodedata.normalize("NFC", text)


def split_label(label: str) -> tuple[str, str]:
    """Name and unit from `acc (g)`, `acc [m/s^2]` or `H ((m/s^2)/N)`."""
    label = tidy(label)
    if label.endswith((")", "]")):
        depth = 0
        for index in range(len(label) - 1, -1, -1):
            depth += (label[index] in ")]") - (label[index] in "([")
            if not depth:
                unit = label[index + 1 : -1].strip()
                # A number in brackets tells channels apart: acc[0], acc[1].
                return (label, "") if unit.isdigit() else (label[:index].strip(" _"), unit)
    return label, ""


def is_unit(text: str) -> bool:
    """Whether a cell reads as a unit, as in a row of units below the names."""
    return len(text) < 40 and bool(_UNIT.fullmatch(unicodedata.normalize("NFKC", text)) or _is_known(text))


def _is_known(text: str) -> bool:
    """Spellings such as `M/S2` and `Newtons`. A word such as `Strain`, or one letter, is as likely a name."""
    return len(text) > 1 and "strain" not in text.lower()[:6] and quantity(text) is not None


def words(name: str) -> list[str]:
    """The lower-case words and numbers in `Time_ms`, `timeMs` or `t/s`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def seconds_in(unit: str) -> float | None:
    """How many seconds a unit of time is; None for any other unit."""
    unit = unicodedata.normalize("NFKC", unit).casefold()
    return next((seconds for pattern, seconds in _SECONDS if re.fullmatch(pattern, unit)), None)


def is_time(name: str) -> bool:
    """Whether a name says "time" and nothing else: `Elapsed time` and `t_ms` do, `Time_chan_1` does not."""
    parts = words(name)
    if "".join(parts) == "xvalue" or (len(parts) == 1 and len(parts[0]) > 3 and seconds_in(parts[0])):
        return True
    others = [part for part in parts if not _TIME_WORD.fullmatch(part)]
    return len(others) < len(parts) and all(_TIME_FILLER.fullmatch(part) or seconds_in(part) for part in others)


def time_unit(name: str, unit: str) -> str:
    """A time column's unit, which may be part of its name. Empty if neither has one."""
    if unit and not is_time(unit):
        return unit
    return next((word for word in words(f"{unit} {name}") if word != "day" and seconds_in(word)), "")


def is_counter(name: str) -> bool:
    """Whether a name, or the lack of one, suits a column that numbers the rows."""
    return bool(_COUNTER.fullmatch("".join(words(name))))


def is_rate(name: str) -> bool:
    """Whether a variable or a title field of this name holds the sampling rate."""
    return bool(_RATE.fullmatch("".join(words(name))))


def make_channels(labels: Sequence[tuple[str, str]], force: str | None, warnings: list[str]) -> tuple[Channel, ...]:
    """Channels from (name, unit) pairs, with distinct names, and with the role of force given to one."""
    if not labels:
        raise RecordingError("has no channels left to read; check the file's columns and --channels")
    taken = {name for name, _ in labels}
    force = force and (find_name(force, taken) or force)
    channels: dict[str, Channel] = {}
    for name, unit in labels:
        if name in channels:
            distinct = next(new for count in range(2, len(taken) + 3) if (new := f"{name}_{count}") not in taken)
            warnings.append(f"{quoted(name)} names more than one channel; a later one is {quoted(distinct)}")
            name = distinct
            taken.add(name)
        channels[name] = Channel(name, unit, "force" if name == force else "response")
    if force is not None and force not in channels:
        raise RecordingError(f"--force {force} is not among the channels: {listed(list(channels))}")
    return tuple(channels.values())


def given_names(channels: Sequence[str] | None) -> list[str] | None:
    """The names of --channels, checked."""
    if channels is None:
        return None
    names = [tidy(name) for name in channels]
    if not all(names):
        raise RecordingError(f"--channels has an empty name; write {SKIP} to skip a column")
    if twice := [name for name in names if name != SKIP and names.count(name) > 1]:
        raise RecordingError(f"--channels names {quoted(twice[0])} more than once")
    return names
