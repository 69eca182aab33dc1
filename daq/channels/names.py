"""Channels go by name, in any letter case and with any spaces."""

import unicodedata
from collections.abc import Iterable


def find_name(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that `name` stands for. None if there is none, or if two are as like it."""
    return match_names([name], names).get(name)


def match_names(wanted: Iterable[str], present: Iterable[str]) -> dict[str, str]:
    """For each wanted name that is present, its spelling there. An exact match comes first, and none serves twice."""
    left = dict.fromkeys(present)
    found = {}
    loose = dict[str, list[str]]()
    for name in dict.fromkeys(wanted):
        if name in left:
            found[name] = name
            del left[name]
        else:
            loose.setdefault(_folded(name), []).append(name)
    spellings: dict[str, list[str]] = {}
    for name in left if loose else ():
        spellings.setdefault(_folded(name), []).append(name)
    pairs = ((ours, spellings.get(key, [])) for key, ours in loose.items())
    return found | {ours[0]: theirs[0] for ours, theirs in pairs if len(ours) == len(theirs) == 1}


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
