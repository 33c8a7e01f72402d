"""Help in the user's words: an option shows its metavar or nothing, where typer would show a Python type."""

from collections.abc import Callable
from typing import Any

from typer import Typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption
from typer.models import CommandFunctionType


class Commands(Typer):
    """A group of commands with such help."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(cls=_Group, **settings)

    def command(
        self, name: str | None = None, **settings: Any
    ) -> Callable[[CommandFunctionType], CommandFunctionType]:
        return super().command(name, cls=_Command, **settings)


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return [_without_type(parameter) for parameter in super().get_params(ctx)]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [parameter for parameter in self.params if isinstance(parameter, TyperArgument)]
        return ["[OPTIONS]", *map(_in_usage, arguments)]


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return [_without_type(parameter) for parameter in super().get_params(ctx)]


def _without_type(parameter: Any) -> Any:
    """Typer has no setting for the column of types, but asks each parameter what stands in it."""
    shown = parameter.metavar if isinstance(parameter, TyperOption) else None
    parameter.display_type_rich = lambda ctx: shown
    return parameter


def _in_usage(argument: TyperArgument) -> str:
    name = argument.metavar or ""
    return name if argument.required or name.startswith("[") else f"[{name}]"
