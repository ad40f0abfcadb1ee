"""The public interface as plain data: signatures, attributes, and the flags of the commands."""

import argparse
import inspect
import json
from contextlib import suppress
from importlib import import_module

import gapbridge

MODULES = ("gapbridge", "gapbridge.check", "gapbridge.compat", "gapbridge.textbook")
# These say how Python builds and stores an object, and are no part of its interface.
_CONSTRUCTION_METHODS = {
    "__init__",
    "__new__",
    "__post_init__",
    "__reduce__",
    "__setattr__",
    "__delattr__",
}


def is_from_gapbridge(value):
    return getattr(value, "__module__", "").startswith("gapbridge")


def list_exports():
    """Each exported function, class and group, by its full name."""
    objects = {
        f"{module}.{name}": getattr(import_module(module), name)
        for module in MODULES
        for name in import_module(module).__all__
    }
    with suppress(AttributeError):
        objects["gapbridge.compat.Cusp"] = gapbridge.compat.Cusp
    return {name: value for name, value in objects.items() if not inspect.ismodule(value)}


def describe_parameters(function):
    """The name, the kind and, if there is one, the default of each parameter."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def describe_members(cls):
    """The parameters of each public method and operator, and None for any other attribute."""
    descriptions = dict.fromkeys(getattr(cls, "__dataclass_fields__", ()))
    for name in dir(cls):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        value, is_special = (
            getattr(cls, name),
            name.endswith("_") and name not in _CONSTRUCTION_METHODS,
        )
        if (
            is_from_gapbridge(owner)
            and inspect.isfunction(value)
            and (is_special or name[0] != "_")
        ):
            descriptions[name] = describe_parameters(value)[1:]
        elif is_from_gapbridge(owner) and name[0] != "_":
            descriptions[name] = None
    return descriptions


def describe_commands():
    """For each command, its arguments by their flags, or by their positions if they have none."""
    module = "arguments" if gapbridge.__version__ == "0.1.0" else "commands"
    parser = import_module(f"gapbridge.cli.{module}").build_parser()
    return {
        name: _describe_arguments(p) for name, p in {"": parser, **get_subparsers(parser)}.items()
    }


def get_subparsers(parser):
    (action,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return action.choices


def _describe_arguments(parser):
    positionals = [action for action in parser._actions if not action.option_strings]
    return {
        flag: {
            "nargs": action.nargs,
            "default": action.default,
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for action in parser._actions
        for flag in action.option_strings or [str(positionals.index(action))]
    }


def write_interface(path, returned):
    """`returned` has the classes of the objects that calls return, each under an example."""
    lines, seen = [], set()
    for name, value in list_exports().items():
        if inspect.isclass(value) or inspect.isfunction(value):
            with suppress(ValueError):  # An exception has no signature.
                lines.append(["call", name, describe_parameters(value)])
    kinds = {name: value for name, value in list_exports().items() if inspect.isclass(value)}
    for name, kind in (kinds | returned).items():
        if kind not in seen:
            seen.add(kind)
            lines.append(["class" if name in kinds else "class of", name, describe_members(kind)])
    lines += [["command", name, arguments] for name, arguments in describe_commands().items()]
    path.write_text("".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines))
