"""Help as plain text in sections. Typer's own is slow to draw, or else has no sections."""

from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand, TyperGroup


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [_label(each) for each in self.params if each.param_type_name == "argument"]
        return [*arguments, "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_sections(formatter, map(help_row, self.get_params(ctx)))


class Group(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        commands = [(_panel(each), name, each.help or "") for name, each in self.commands.items()]
        _write_sections(formatter, [*commands, *map(help_row, self.get_params(ctx))])


def _write_sections(formatter: Any, rows: Iterable[tuple[str, str, str]]) -> None:
    sections: dict[str, list[tuple[str, str]]] = {}
    for title, label, text in rows:
        sections.setdefault(title, []).append((label, text))
    for title, entries in sections.items():
        with formatter.section(title):
            formatter.write_dl(entries, col_max=24)


def _panel(holder: Any) -> str:
    panel = getattr(holder, "rich_help_panel", None)
    return panel if isinstance(panel, str) else "Options"


def _label(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    spellings = sorted(parameter.opts, key=lambda name: name.startswith("--"))
    names = ", ".join([*spellings, *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar or 'N'}"


def help_row(parameter: Any) -> tuple[str, str, str]:
    text, default = parameter.help or "", parameter.default
    if parameter.param_type_name == "argument":
        return "Arguments", _label(parameter), text
    if parameter.required:
        text += " Required."
    elif default is not None and not parameter.is_flag:
        text += f" Default: {format(default, 'g' if isinstance(default, float) else '')}."
    return _panel(parameter), _label(parameter), text
