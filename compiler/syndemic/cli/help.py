"""Help as plain text, with no boxes, so that it reads the same on any console and in a pipe.

Click's classes are typed `Any` here, since Typer takes them from Click or has its own, by release.
"""

import inspect
import sys
from collections import Counter, defaultdict
from typing import Any

from typer import style
from typer.core import TyperCommand, TyperGroup

from syndemic.cli.output import in_colour
from syndemic_dsl.diagnostics import closest
from syndemic_dsl.errors import UsageError

_EXAMPLE = "Example: "


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Click keeps the last value of a repeated option, and drops the others without a word."""
        given: list[Any] = self.make_parser(ctx).parse_args(args=list(args))[2]
        for option, count in Counter(given).items():
            if count > 1 and not option.multiple and (not option.is_flag or option.secondary_opts):
                names = "/".join([max(option.opts, key=len), *option.secondary_opts])
                raise UsageError(f"`{names}` is given {count} times, but takes one value: give it once")
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        return [*(_value(each) if each.required else f"[{_value(each)}]" for each in arguments), "[OPTIONS]"]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        description, example = _parts(self)
        _write_start(self, ctx, formatter, description)
        if example:
            formatter.write(f"\n{_heading('Example')}:\n  {example}\n")
        _write_options(self, ctx, formatter)


class Commands(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_start(self, ctx, formatter, self.help or "")
        tasks: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, command in self.commands.items():
            tasks[_panel(command, "Commands")][name] = command
        room = max(map(len, self.commands))
        for task, commands in tasks.items():
            with formatter.section(_heading(task)):
                for name, command in commands.items():
                    description, example = _parts(command)
                    formatter.write_dl([(name.ljust(room), description.partition("\n\n")[0])])
                    if example:  # never wrapped, so that it can be copied
                        formatter.write(f"{' ' * (room + 6)}{example}\n")
        _write_options(self, ctx, formatter)
        formatter.write("\n`syndemic COMMAND --help` lists a command's options.\n")

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in self.commands and not args[0].startswith("-"):
            near = closest(args[0], self.commands)
            ctx.fail(f"No such command '{args[0]}'." + (f" Did you mean '{near}'?" if near else ""))
        return super().resolve_command(ctx, args)


def _parts(command: Any) -> tuple[str, str]:
    """A docstring's description and example."""
    description, _, example = inspect.cleandoc(command.help or "").partition(_EXAMPLE)
    return description.strip(), " ".join(example.split())


def _heading(text: str) -> str:
    return style(text, bold=True) if in_colour(sys.stdout) else text


def _panel(item: Any, otherwise: str) -> str:
    panel = getattr(item, "rich_help_panel", None)
    return panel if isinstance(panel, str) else otherwise


def _write_start(command: Any, ctx: Any, formatter: Any, description: str) -> None:
    command.format_usage(ctx, formatter)
    formatter.write_paragraph()
    formatter.write_text(description)


def _write_options(command: Any, ctx: Any, formatter: Any) -> None:
    panels: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
    for each in command.get_params(ctx):
        if each.hidden:
            continue
        if each.param_type_name == "argument":
            panel, name = "Arguments", _value(each)
        else:
            panel = _panel(each, "Options")
            name = ", ".join([*sorted(each.opts, key=len), *each.secondary_opts])
            name += "" if each.is_flag else f" {_value(each)}"
        panels.setdefault(panel, []).append((name, f"{each.help or ''} {_default(each)}".strip()))
    for panel, rows in panels.items():
        if rows:
            with formatter.section(_heading(panel)):
                formatter.write_dl(rows)


def _value(parameter: Any) -> str:
    if parameter.metavar:
        return str(parameter.metavar)
    kind = getattr(parameter, "type_descriptor", None) or getattr(parameter, "type", None)  # by release
    choices = getattr(kind, "choices", None) or ["VALUE"]
    return "|".join(str(getattr(each, "value", each)) for each in choices)


def _default(parameter: Any) -> str:
    if parameter.required:
        return "Required." if parameter.param_type_name == "option" else ""
    value = parameter.show_default if isinstance(parameter.show_default, str) else parameter.default
    if parameter.secondary_opts and isinstance(value, bool):
        value = (parameter.opts if value else parameter.secondary_opts)[0]
    if not parameter.show_default or value in (None, "") or isinstance(value, bool):
        return ""
    shown = f"{value:g}" if isinstance(value, float) else getattr(value, "value", value)
    return f"Default: {shown}."
