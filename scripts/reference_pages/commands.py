"""docs/reference/commands.md, from the help texts of the commands and their flags."""

import inspect
from collections.abc import Iterable, Iterator
from typing import Any

import typer

from reference_pages.markdown import default_value, table
from shelfcast.cli import app

INTRODUCTION = """\
Commands that need a stack use `--stack DIR`, else `SHELFCAST_KAFKA` and `SHELFCAST_REDIS`, else
the stack in `./.shelfcast`, else the usual ports on loopback."""

FILE_PANEL = "Reading the file"
FILE_FLAG_ADVICE = """\
Shelfcast names the flag that it needs: when a header is unknown or could be two fields, when no
date has a day above 12, when `1,250` could be read two ways, when text is in a code page such
as `cp1251` or `gbk`, or when several sheets hold a table."""


def blocks() -> Iterator[str]:
    commands = dict(_commands_in(typer.main.get_command(app)))
    yield INTRODUCTION
    yield ", ".join(f"[{name}](#{name.replace(' ', '-')})" for name in commands)
    for name, command in commands.items():
        own = [flag for flag in command.params if flag.rich_help_panel != FILE_PANEL]
        usage = [_spelling(flag) for flag in own if flag.required or _is_argument(flag)]
        yield f"## {name}"
        yield f"```\n{' '.join(['shelfcast', name, *usage])}\n```"
        yield inspect.cleandoc(command.help)
        yield _flag_table(own)
        if len(own) < len(command.params):
            yield "It also takes the flags for [reading the file](#reading-the-file)."
    yield f"## {FILE_PANEL}"
    yield FILE_FLAG_ADVICE
    yield _flag_table(
        flag for flag in commands["plan"].params if flag.rich_help_panel == FILE_PANEL
    )


def _commands_in(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each command with its full name, such as `dead-letters list`."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands_in(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def _flag_table(flags: Iterable[Any]) -> str:
    rows = []
    for flag in flags:
        is_plain_switch = flag.default is False and not flag.secondary_opts
        default = "" if is_plain_switch else default_value(flag.default)
        rows.append([f"`{_spelling(flag)}`", "required" if flag.required else default, flag.help])
    return table(["Argument or flag", "Default", "Meaning"], rows)


def _is_argument(flag: Any) -> bool:
    return not flag.opts[0].startswith("-")


def _spelling(flag: Any) -> str:
    value = (flag.metavar or flag.name.upper()).removeprefix("[").removesuffix("]")
    if _is_argument(flag):
        value += "..." if flag.nargs == -1 else ""
        return value if flag.required else f"[{value}]"
    names = ", ".join([*flag.opts, *flag.secondary_opts])
    return names if flag.is_flag else f"{names} {flag.metavar or value}"
