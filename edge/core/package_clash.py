"""Telling the user, in place of a puzzling ImportError, that a module of theirs has the name of one of our packages."""

import inspect
import sys
from importlib.util import find_spec
from pathlib import Path

NEEDED = ("calibration", "daq", "models")
OUR_FOLDER = Path(__file__).resolve().parents[2]


class PackageClashError(ImportError):
    """One program cannot import both the user's module and our package of the same name."""


def check_package_names() -> None:
    """Raises `PackageClashError` where Python has loaded, or would load, another module in place of ours."""
    for name in NEEDED:
        place = _place_of(name)
        if place is not None and place.resolve() != (OUR_FOLDER / name / "__init__.py").resolve():
            theirs = place.parent if place.name == "__init__.py" else place
            raise PackageClashError(
                f"{theirs} hides bladewatch's own package `{name}`, and one program cannot use both. Rename yours, "
                "or take its folder off the path (`python -P`, PYTHONPATH), or run the `bladewatch` command in a "
                "process of its own. In pytest, `bladewatch_rig(...).run()` does that without `import edge`.",
                name=name,
            )


def _place_of(name: str) -> Path | None:
    """The module's file, or the folder of a package that has no `__init__.py`."""
    module = sys.modules.get(name)
    spec = find_spec(name) if module is None else getattr(module, "__spec__", None)
    if spec is None:
        return None
    place = spec.origin if spec.has_location else next(iter(spec.submodule_search_locations or ()), None)
    return None if place is None else Path(place)


def is_loading_the_command() -> bool:
    """Whether `edge` is imported only on the way to `edge.cli`, which takes the working folder off the path.

    Python tells a package nothing of that, so this looks at what `import` or `python -m` was asked for.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") in ("importlib._bootstrap", "_frozen_importlib", "runpy"):
            asked_for = frame.f_locals.get("mod_name") or frame.f_locals.get("name")
            if str(asked_for).split(".")[:2] == ["edge", "cli"]:
                return True
        frame = frame.f_back
    return False
