"""Units as people write them, and what each is in the unit that bladewatch uses for its quantity."""

import math
import re
import unicodedata

G = 9.80665
STRAIN = "ue"
_INCH = 0.0254
_POUND = 0.45359237 * G

# By the quantity's own unit, each other spelling and how many of the own unit it is. Case counts only where it must.
_TABLE: dict[str, dict[str, float]] = {
    "m/s^2": {
        **{"m/s2": 1, "ms-2": 1, "m/s/s": 1, "g": G, "gn": G, "gs": G, "mg": G / 1e3, "mm/s2": 1e-3, "cm/s2": 1e-2},
        **{"gal": 1e-2, "in/s2": _INCH, "ft/s2": 12 * _INCH, "ug": G / 1e6, "um/s2": 1e-6},
    },
    "m/s": {
        **{"m/s": 1, "ms-1": 1, "cm/s": 1e-2, "mm/s": 1e-3, "um/s": 1e-6, "in/s": _INCH, "ips": _INCH},
        **{"km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 12 * _INCH},
    },
    "m": {
        **{"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "pm": 1e-12, "in": _INCH, "mil": _INCH / 1e3},
        **{"meter": 1, "metre": 1, "micron": 1e-6, "nanometer": 1e-9, "nanometre": 1e-9, "inch": _INCH},
    },
    "N": {
        **{"n": 1, "newton": 1, "kn": 1e3, "dan": 10, "mN": 1e-3, "MN": 1e6, "kgf": G},
        **{"lbf": _POUND, "lb": _POUND, "lbs": _POUND, "pound": _POUND, "kip": 1e3 * _POUND},
    },
    "Nm": {"Nm": 1, "knm": 1e3, "MNm": 1e6},
    STRAIN: {
        **{"ue": 1, "ustrain": 1, "ustr": 1, "microstrain": 1, "um/m": 1, "uin/in": 1, "ueps": 1},
        **{"me": 1e3, "mstrain": 1e3, "millistrain": 1e3, "mm/m": 1e3},
        **{"e": 1e6, "strain": 1e6, "m/m": 1e6, "mm/mm": 1e6, "in/in": 1e6},
    },
    "pF": {"ff": 1e-3, "pf": 1, "picofarad": 1, "nf": 1e3, "uf": 1e6, "f": 1e12, "farad": 1e12},
    "V": {"v": 1, "volt": 1, "mv": 1e-3, "millivolt": 1e-3, "uv": 1e-6, "kv": 1e3},
    "Pa": {
        **{"pa": 1, "pascal": 1, "hpa": 1e2, "kpa": 1e3, "mPa": 1e-3, "MPa": 1e6, "bar": 1e5, "mbar": 1e2},
        **{"psi": _POUND / _INCH**2},
    },
    "degC": {"degc": 1, "c": 1, "celsius": 1, "k": 1, "kelvin": 1, "degf": 5 / 9, "fahrenheit": 5 / 9},
    "deg": {"deg": 1, "degree": 1, "rad": 180 / math.pi, "radian": 180 / math.pi},
    "rpm": {"rpm": 1, "1/min": 1, "min-1": 1, "r/min": 1, "rev/min": 1, "rad/s": 60 / math.tau, "deg/s": 1 / 6},
}
_ZERO_IN_CELSIUS = {"k": -273.15, "kelvin": -273.15, "degf": -160 / 9, "fahrenheit": -160 / 9}
# Any ratio may be written so. It is a strain only where a strain is asked for.
_RATIOS = {"%": 1e4, "ppm": 1.0}
_NAMES = {"m/s^2": "an acceleration", "m/s": "a velocity", "m": "a length", "N": "a force", "Nm": "a moment"}
_NAMES |= {STRAIN: "a strain", "pF": "a capacitance", "V": "a voltage", "Pa": "a pressure", "degC": "a temperature"}
_NAMES |= {"deg": "an angle", "rpm": "a speed of rotation"}
_LETTERS = str.maketrans({"\N{GREEK SMALL LETTER MU}": "u", "ε": "e", "ɛ": "e", "\N{MINUS SIGN}": "-", "°": "deg"})


def quantity(unit: str) -> tuple[str, float] | None:
    """The own unit of what `unit` measures, and the factor that converts a change in it; None if it is not known."""
    plain = _plain(unit)
    lower = plain.lower()
    for spelling in (plain, lower, lower.removesuffix("s") if len(lower) > 4 else lower):
        for own, spellings in _TABLE.items():
            if spelling in spellings:
                return own, spellings[spelling]
    return None


def describe_unit(unit: str) -> str:
    """A unit and what it measures, for a message."""
    return f"{unit} is {_NAMES[found[0]]}" if (found := quantity(unit)) else f"{unit} is not a known unit"


def conversion(unit: str, to: str) -> tuple[float, float] | None:
    """The factor, and then the offset, that turn a value in `unit` into one in `to`. None if there are none.

    One unit over another, as an FRF has, converts part by part.
    """
    if _plain(unit) == _plain(to):
        return 1.0, 0.0
    ours = _measure(to)
    theirs = _measure(unit)
    if ours is None or theirs is None:
        return (1.0, 0.0) if ours is theirs and _plain(unit).lower() == _plain(to).lower() else None
    if ours[0] != theirs[0]:
        return None
    zeros = [_ZERO_IN_CELSIUS.get(_plain(each).lower(), 0.0) for each in (unit, to)]
    return theirs[1] / ours[1], (zeros[0] - zeros[1]) / ours[1]


def _measure(unit: str) -> tuple[str, float] | None:
    plain = _plain(unit)
    if found := quantity(plain):
        return found
    if plain in _RATIOS:
        return STRAIN, _RATIOS[plain]
    above, _, below = plain.rpartition("/")
    if (over := quantity(above)) and (under := quantity(below)):
        return f"{over[0]}/{under[0]}", over[1] / under[1]
    return None


def _plain(unit: str) -> str:
    plain = unicodedata.normalize("NFKC", unit.replace("\N{MASCULINE ORDINAL INDICATOR}", "°")).translate(_LETTERS)
    # Upper case turns the micro sign into a Greek capital.
    plain = plain.replace("\N{GREEK CAPITAL LETTER MU}", "u").replace("\N{GREEK CAPITAL LETTER EPSILON}", "e")
    return re.sub(r"(?i)sec", "s", re.sub(r"[\s^*·⋅()\[\]'_]|(?<=[a-zA-Z])[-.](?=[a-zA-Z])", "", plain))
