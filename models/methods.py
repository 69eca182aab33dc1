"""Methods by name. Other packages add theirs through the entry-point group `bladewatch.methods`."""

from importlib.metadata import EntryPoint, entry_points

from models.detector import Detector
from models.errors import ModelError
from models.layout import Layout

_GROUP = "bladewatch.methods"
_BUILT_IN = {
    "correlation": "models.vibration.correlation:Correlation",
    "spectrum": "models.vibration.spectrum:Spectrum",
}


def find_method(name: str) -> type[Detector]:
    """Import the named method, and no other."""
    table = {point.name: point.value for point in entry_points(group=_GROUP)} | _BUILT_IN
    if name not in table:
        raise ModelError(f"there is no method {name}; choose from {', '.join(sorted(table))}")
    try:
        method: type[Detector] = EntryPoint(name, table[name], _GROUP).load()
    except (ImportError, AttributeError) as error:
        raise ModelError(f"method {name} cannot be loaded ({error}); install its package again") from error
    return method


def default_method(layout: Layout) -> str:
    """`correlation` where three or more responses were sampled together, and `spectrum` otherwise."""
    return "correlation" if layout.kind == "time" and len(layout.responses) >= 3 else "spectrum"
