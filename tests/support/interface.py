"""What a user's program or config can rely on, in the form of `released_interface.txt`."""

import inspect
from typing import get_args

from pydantic import BaseModel

import tauwatch
from processing.flags import Flag
from tauwatch.config.schema import Config
from tests.support.commands import every_command


def commands():
    """A line per command, with its arguments in order and then its options. `=` marks one with a value."""
    for name, command in every_command():
        words = []
        for number, each in enumerate(p for p in command.params if p.param_type_name == "argument"):
            words.append(f"argument{number + 1}" + "..." * (each.nargs != 1))
        for each in (p for p in command.params if p.param_type_name == "option"):
            words += [word + "=" * (not each.is_flag) for word in (*each.opts, *each.secondary_opts)]
        yield f"command {name}", words


def config_keys(section=Config, name="config"):
    yield name, list(section.model_fields)
    for key, field in section.model_fields.items():
        for below in _sections(field.annotation):
            yield from config_keys(below, f"{name} {key}")


def _sections(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def flags():
    yield "flags", [f"{flag.name.lower()}={flag.bit_length() - 1}" for flag in Flag]


def python_names():
    """Each public name, and each class's public members, with the parameters of those that are called."""
    yield "python", list(tauwatch.__all__)
    for name in tauwatch.__all__:
        thing = getattr(tauwatch, name)
        if isinstance(thing, type) and not issubclass(thing, BaseException):
            members = [member for member in dir(thing) if not member.startswith("_")]
            yield f"members {name}", members
            for member in ("__init__", *members):
                if inspect.isfunction(method := getattr(thing, member)) or inspect.ismethod(method):
                    yield f"call {name}.{member}", _parameters(method)
        elif inspect.isfunction(thing):
            yield f"call {name}", _parameters(thing)


def _parameters(function):
    """`1.name` may also be given by position, and `name=default` may be left out."""
    return [
        f"{number}." * (each.kind is not each.KEYWORD_ONLY)
        + name
        + f"={each.default!r}".replace(" ", "") * (each.default is not each.empty)
        for number, (name, each) in enumerate(inspect.signature(function).parameters.items(), 1)
    ]


def interface():
    return dict([*commands(), *config_keys(), *flags(), *python_names()])
