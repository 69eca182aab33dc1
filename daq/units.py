"""Units as people write them, and what each is in the unit that bladewatch uses for its quantity."""

import re
import unicodedata

G = 9.80665
_INCH = 0.0254

# By the quantity's own unit, each other spelling and how many of the own unit it is. Case counts only where it must.
_TABLE: dict[str, dict[str, float]] = {
    "m/s^2": {"m/s2": 1, "ms-2": 1, "m/s/s": 1, "g": G, "gn": G, "gs": G, "mg": G / 1e3, "mm/s2": 1e-3, "cm/s2": 1e-2}
    | {"gal": 1e-2, "in/s2": _INCH, "ft/s2": 12 * _INCH},
    "m/s": {"m/s": 1, "ms-1": 1, "cm/s": 1e-2, "mm/s": 1e-3, "um/s": 1e-6, "in/s": _INCH, "ips": _INCH},
    "m": {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "pm": 1e-12, "in": _INCH, "mil": _INCH / 1e3},
    "N": {"n": 1, "newton": 1, "kn": 1e3, "dan": 10, "mN": 1e-3, "MN": 1e6, "lbf": 4.4482216152605, "kgf": G},
}


def quantity(unit: str) -> tuple[str, float] | None:
    """The own unit of what `unit` measures, and the factor that converts to it; None for a unit that is not known."""
    plain = unicodedata.normalize("NFKC", unit).replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")
    plain = re.sub(r"[\s^*·()\[\]']", "", plain).replace("sec", "s")
    for spelling in (plain, plain.lower()):
        for own, spellings in _TABLE.items():
            if spelling in spellings:
                return own, spellings[spelling]
    return None
