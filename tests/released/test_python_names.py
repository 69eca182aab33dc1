"""Every name that a release offered to programs is still there, and takes every call that it took.

The surface is each package's `__all__`, the members of its classes, and the members of what those take and return.
These last are listed by the way that leads to them, as in `edge.bench().finding`, since their own names are private.
"""

import ast
import dataclasses
import inspect
import textwrap
import typing
from importlib import import_module
from importlib.metadata import entry_points

import pytest
from pydantic import BaseModel

PACKAGES = ("calibration", "daq", "edge", "hil_mocks", "models")
DOCUMENTED = ("edge.cli:main", "edge.cli.app:main", "hil_mocks.devices.fbg:HyperionMock")
PRIVATE = {"edge.Store.index"}
PROTOCOLS = ("__call__", "__enter__", "__exit__", "__iter__", "__len__")
HOOKS = ("_open", "_read")  # what a user's driver overrides


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in PACKAGES


def default_text(value):
    """A default that is an object has no text that outlasts a renaming."""
    plain = isinstance(value, bool | int | float | str | None) or (isinstance(value, tuple | list) and not value)
    return repr(value) if plain else "..."


def parameters(function):
    """Each as `name`, `name=default`, `*name` or `**name`, with a lone `*` before those that are keywords only."""
    found = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in found):
            found.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={default_text(each.default)}"
        found.append(stars + each.name + default)
    return [word for word in found if word != "self"]


def classes_in(annotation):
    if inspect.isclass(annotation) and is_ours(annotation):
        return [annotation]
    return [kind for part in typing.get_args(annotation) for kind in classes_in(part)]


def annotations(thing):
    try:
        return typing.get_type_hints(thing)
    except (NameError, TypeError):
        return {}


def attributes_set_in(kind):
    """The names that its methods assign to `self`."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(kind)))
    stored = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))
    return {node.attr for node in stored if isinstance(node.value, ast.Name) and node.value.id == "self"}


def member_names(kind):
    names = set()
    for base in filter(is_ours, kind.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base), *attributes_set_in(base)}
    if issubclass(kind, BaseModel):
        names -= set(dir(BaseModel))
    hooks = HOOKS if kind.__name__ == "Driver" else ()
    return sorted(name for name in names if not name.startswith("_") or name in (*PROTOCOLS, *hooks))


class Surface:
    """`found` has a callable's parameters, an error's public bases, or None for any other name."""

    def __init__(self):
        self.found = {}
        named = {
            f"{package}.{name}": getattr(import_module(package), name)
            for package in PACKAGES
            for name in import_module(package).__all__
        }
        for place in DOCUMENTED:
            module, name = place.split(":")
            named[f"{module}.{name}"] = getattr(import_module(module), name)
        self._public = {thing: path for path, thing in named.items() if inspect.isclass(thing)}
        for path, thing in named.items():
            self._add_public(path, thing)

    def _add_public(self, path, thing):
        if not inspect.isclass(thing):
            self._add(path, thing, follow=True)
        elif issubclass(thing, BaseException):
            self.found[path] = None
            self.found |= {f"{path} is a {self._public.get(base, base.__name__)}": None for base in thing.__mro__[1:]}
        else:
            self.found[path] = parameters(thing)
            self._add_members(path, thing, follow=True)

    def _add(self, path, thing, follow):
        function = thing.fget if isinstance(thing, property) else thing
        self.found[path] = parameters(thing) if inspect.isroutine(thing) and not hasattr(thing, "attrname") else None
        if follow and inspect.isroutine(function):
            for name, annotation in annotations(function).items():
                self._follow(f"{path}()" if name == "return" else f"{path}({name})", annotation)

    def _add_members(self, path, kind, follow):
        for name in member_names(kind):
            if f"{path}.{name}" not in PRIVATE:
                self._add(f"{path}.{name}", getattr(kind, name, None), follow)
        if follow and dataclasses.is_dataclass(kind):
            for name, annotation in annotations(kind).items():
                self._follow(f"{path}.{name}", annotation)

    def _follow(self, path, annotation):
        for kind in classes_in(annotation):
            if kind not in self._public:
                self._add_members(path, kind, follow=False)


def broken_calls(old, new):
    """What was a right call with the `old` parameters and is not, or means something else, with the `new` ones."""

    def positional(words):
        end = next((at for at, word in enumerate(words) if word.startswith("*")), len(words))
        return [word.partition("=")[0] for word in words[:end]]

    broken = []
    if positional(new)[: len(positional(old))] != positional(old):
        broken.append("the order of its arguments has changed")
    new_names = [word.partition("=")[0] for word in new]
    for word in old:
        if word != "*" and word not in (new if "=" in word else new_names):
            broken.append(f"it no longer has {word}")
    broken += [f"it now needs {word}" for word in new if word.isidentifier() and word not in old]
    return broken


def test_every_released_name_takes_every_call_that_it_took(released):
    found = Surface().found
    for surface in released("python-names", found):
        assert sorted(surface.keys() - found.keys()) == []
        broken = {path: broken_calls(old, found[path] or []) for path, old in surface.items() if old is not None}
        assert {path: why for path, why in broken.items() if why} == {}


@pytest.mark.parametrize(
    ("new", "breaks"),
    [
        ("a b=1 * c=2", False),
        ("a=0 b=1 d=3 c=2 * e=4", False),
        ("b=1 a * c=2", True),
        ("a * b=1 c=2", True),
        ("a b=5 * c=2", True),
        ("a b * c=2", True),
        ("a b=1", True),
        ("a b=1 * c=2 d", True),
    ],
)
def test_a_change_that_breaks_a_call_is_told_from_one_that_does_not(new, breaks):
    assert bool(broken_calls(["a", "b=1", "*", "c=2"], new.split())) == breaks


def test_the_entry_points_stay_where_they_are():
    assert entry_points(group="console_scripts")["bladewatch"].value == "edge.cli:main"
    assert entry_points(group="pytest11")["bladewatch"].value == "hil_mocks.plugin"
    assert import_module("hil_mocks.plugin").bladewatch_rig
