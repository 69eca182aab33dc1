"""Every command of a release is still there, with its arguments in their order, its flags and their defaults."""

from typer.main import get_command

from edge.cli.app import app


def described(parameter):
    """How it is typed, and what stands where it is left out."""
    several = parameter.multiple or parameter.nargs == -1
    takes = "nothing" if getattr(parameter, "is_flag", False) else "several" if several else "one"
    return {"takes": takes, "default": "required" if parameter.required else str(parameter.default)}


def surface_of(command, words="bladewatch"):
    found = {words: None}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for number, argument in enumerate(arguments, 1):
        found[f"{words} argument {number}"] = described(argument)
    for option in command.params:
        if option not in arguments:
            found |= {f"{words} {flag}": described(option) for flag in (*option.opts, *option.secondary_opts)}
    for name, inner in getattr(command, "commands", {}).items():
        found |= surface_of(inner, f"{words} {name}")
    return found


def is_required(description):
    return description is not None and description["default"] == "required"


def test_every_released_command_line_still_means_the_same(released):
    found = surface_of(get_command(app))
    for surface in released("commands", found):
        assert sorted(surface.keys() - found.keys()) == []
        for words, old in surface.items():
            if is_required(old):  # It may since have gained a default.
                assert found[words]["takes"] == old["takes"], words
            else:
                assert found[words] == old, words
        for words in found.keys() - surface.keys():
            command = words.partition(" -")[0].partition(" argument ")[0]
            assert not (command in surface and is_required(found[words])), f"{words} is new, and is required"


def test_both_flags_for_help_are_taken(cli):
    assert cli("-h").out == cli("--help").out != ""
