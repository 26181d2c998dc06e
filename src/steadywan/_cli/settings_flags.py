"""Flags made from the settings, so that each is declared once."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any, TypeVar

import typer

from steadywan._base.option import flag
from steadywan._base.settings import Settings

Command = TypeVar("Command", bound=Callable[..., None])

NetworkArgument = Annotated[
    str, typer.Argument(metavar="NETWORK", help="A network file, or a name such as sndlib/geant.")
]
TrafficArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[TRAFFIC]", help="A traffic file, folder or archive. A fetched trace needs none."
    ),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]


def with_settings(*names: str, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command's `**settings` a flag for each named setting or group of them; all, if none is named."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        for entry in fields(Settings):
            option = entry.metadata["option"]
            known_as = {entry.name, option.group}
            if option.kind is object or entry.name in signature.parameters:
                continue
            if (names and known_as.isdisjoint(names)) or not known_as.isdisjoint(without):
                continue
            declaration = typer.Option(
                flag(entry.name),
                help=option.help,
                metavar=option.metavar or "|".join(option.choices) or None,
                rich_help_panel=option.group,
            )
            annotation: Any = Annotated[option.kind | None, declaration]
            parameters.append(
                inspect.Parameter(
                    entry.name, inspect.Parameter.KEYWORD_ONLY, default=entry.default, annotation=annotation
                )
            )
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return decorate
