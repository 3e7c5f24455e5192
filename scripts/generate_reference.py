"""Writes the reference pages for settings, topics, commands and metrics. `make docs` runs it.

Each entry's words come from the code that defines it. Only the pages' introductions are here.
"""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from msgspec import inspect as types
from prometheus_client.metrics import MetricWrapperBase
from pydantic.fields import FieldInfo

from shelfcast.cli import app
from shelfcast.contracts import descriptions, schemas, topics
from shelfcast.contracts.periods import WEEKDAYS
from shelfcast.runtime import metrics
from shelfcast.settings import Settings
from shelfcast.stack.jars import MAVEN_CENTRAL
from shelfcast_console.settings import PREFIX, ConsoleSettings
from shelfcast_console.web import metrics as console_metrics

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"
GENERATED = "*Generated from the code by `make docs`. Do not edit.*"

SETTINGS_INTRODUCTION = """\
Settings come from flags, then `SHELFCAST_*` variables, then `shelfcast.toml` in the working
directory. As a variable, `target_returns` is `SHELFCAST_TARGET_RETURNS`. Give every service the
same settings.

```toml
period = "week"
country = "DE-BY"
target_returns = 0.2

[activities.night-vendor]
service_level = 0.7
```"""

# A section runs from its first setting to the next section's.
SETTINGS_SECTIONS = {
    "policy": "Policy and aim",
    "kafka": "Servers",
    "period": "Time",
    "model": "Forecasts",
    "steer_by": "Orders",
}

DOWNLOAD_VARIABLES = [
    [
        "`SHELFCAST_CACHE_DIR`",
        "`$XDG_CACHE_HOME/shelfcast`, or `~/.cache/shelfcast`",
        "Holds Kafka's jars. All of a user's stacks share it.",
    ],
    [
        "`SHELFCAST_MAVEN_REPOSITORY`",
        f"`{MAVEN_CENTRAL}`",
        "A mirror that needs no password: `https://`, `http://` or `file://`.",
    ],
]

TOPICS_INTRODUCTION = """\
Topic names start with `shelfcast.`. A value is one UTF-8 JSON object, with no schema registry,
header or particular key. Unknown fields are ignored. [asyncapi.json](../asyncapi.json) and
[schemas/](../schemas) describe the same for programs."""

INPUT_RULES = """\
An `id` counts once, however often and on whichever partition it arrives. On plans and master
data, a later message replaces the earlier one in full. A message past any of these limits is a
dead letter:

- A message has Kafka's size limit, 1 MB by default, and may be nested about 1,000 deep.
- An id or name is a string of up to 200 characters.
- A quantity may be 10 million, and a price or driver 10¹².
- A date lies between 1970 and ten years ahead. On the wall clock, a sale or close may be at
  most two days ahead."""

OUTPUT_RULES = """\
For one subject and period, the highest `revision` is the truth, and is complete in itself.
Revisions rise, but not always by one. The same revision may arrive twice, with the same
content. A message over 900 KB comes in `parts`, which differ in their `lines`."""

RETENTION_RULES = """\
A service creates the topics that are missing, and does not alter those that exist. None is
compacted or limited in size: many messages share a key, and a rebuild reads them all. So
Kafka's disk grows with the history."""

COMMANDS_INTRODUCTION = """\
Commands that need a stack use `--stack DIR`, else `SHELFCAST_KAFKA` and `SHELFCAST_REDIS`, else
the stack in `./.shelfcast`, else the usual ports on loopback."""

FILE_PANEL = "Reading the file"
FILE_FLAG_ADVICE = """\
Shelfcast names the flag that it needs: when a header is unknown or could be two fields, when no
date has a day above 12, when `1,250` could be read two ways, when text is in a code page such
as `cp1251` or `gbk`, or when several sheets hold a table."""

METRICS_INTRODUCTION = """\
Every service serves `/metrics` and `/healthz`, with no password. Metrics are for watching, and
a step that is tried again may count twice in them.

- Families past the first 200 are labelled `other`.
- A gauge without labels reads 0 in the services that do not set it.
- The lag covers one worker's partitions, and is set every 5 s, between steps.
- A step may cover several partitions.
- A refit's `result` is `new`, `kept` or `failed`."""


def pages() -> dict[str, str]:
    """The text of each page, by its file name."""
    return {
        "settings.md": _page("Settings", _settings()),
        "topics.md": _page("Topics", _topics()),
        "commands.md": _page("Commands", _commands()),
        "metrics.md": _page("Metrics", _metrics()),
    }


def _page(title: str, blocks: Iterable[str]) -> str:
    return "\n\n".join([f"# {title}", GENERATED, *blocks]) + "\n"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def _code_list(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _settings() -> Iterator[str]:
    yield SETTINGS_INTRODUCTION
    sections: list[tuple[str, list[list[str]]]] = []
    for name, field in Settings.model_fields.items():
        if name in SETTINGS_SECTIONS:
            sections.append((SETTINGS_SECTIONS[name], []))
        sections[-1][1].append(_setting(name, field))
    for title, rows in sections:
        yield f"## {title}"
        yield _table(["Setting", "Default", "Meaning"], rows)

    console_fields = ConsoleSettings.model_fields.items()
    console_rows = [_setting(PREFIX + name.upper(), field) for name, field in console_fields]
    for title, rows in (("Console", console_rows), ("Downloading Kafka", DOWNLOAD_VARIABLES)):
        yield f"## {title}"
        yield "These come from the environment only."
        yield _table(["Variable", "Default", "Meaning"], rows)


def _setting(name: str, field: FieldInfo) -> list[str]:
    if not field.description:
        raise ValueError(f"the setting `{name}` has no description")
    meaning = field.description
    if get_origin(field.annotation) is Literal:
        meaning += f" One of {_code_list(get_args(field.annotation))}."
    for bound in field.metadata:
        if hasattr(bound, "le"):
            meaning += f" At most {bound.le:,}."
    return [f"`{name}`", _default(field.default), meaning]


def _default(value: object) -> str:
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    is_stated = isinstance(value, str | int | float | Path) and value != ""
    return f"`{value}`" if is_stated else ""


def _topics() -> Iterator[str]:
    _check_descriptions()
    yield TOPICS_INTRODUCTION
    for title, rules, names in (
        ("Topics in", INPUT_RULES, tuple(topics.INPUTS)),
        ("Topics out", OUTPUT_RULES, topics.OUTPUTS),
    ):
        yield f"## {title}"
        yield ", ".join(f"[{name}](#{name})" for name in names)
        yield rules
        for name in names:
            yield from _topic(name)

    yield "## Stages"
    yield "These names appear in `shelfcast status`, logs, metrics and consumer groups."
    yield _table(["Stage", "Service", "Does", "Reads", "Most workers"], map(_stage, topics.STAGES))

    yield "## Internal topics"
    yield "These connect the stages, in a private format. Only Shelfcast may write to them."
    internal = [name for name in topics.ALL if name not in schemas.KINDS]
    yield _table(["Topic", "Holds"], ([f"`{n}`", descriptions.TOPICS[n]] for n in internal))

    yield "## Partitions and retention"
    yield RETENTION_RULES
    alike: dict[tuple[str, str, str], list[str]] = {}
    for name in topics.ALL:
        alike.setdefault(_storage(name), []).append(name)
    yield _table(
        ["Topics", "Partitions", "Kept", "May gain partitions"],
        ([_code_list(names), *storage] for storage, names in alike.items()),
    )


def _check_descriptions() -> None:
    """Refuses a description of something that is gone. A missing one fails where it is needed."""
    fields = {
        (owner.cls.__name__, field.encode_name)
        for kind in schemas.KINDS.values()
        for _, owner, field in _fields(types.type_info(kind))
    }
    described = {(kind, name) for kind, names in descriptions.FIELDS.items() for name in names}
    gone = [
        *described - fields,
        *descriptions.COMMON_FIELDS.keys() - {name for _, name in fields},
        *descriptions.TOPICS.keys() - set(topics.ALL),
        *descriptions.STAGES.keys() - topics.STAGES.keys(),
    ]
    if gone:
        raise ValueError(f"contracts/descriptions.py describes what does not exist: {gone}")


def _topic(name: str) -> Iterator[str]:
    yield f"### {name}"
    yield descriptions.TOPICS[name]
    is_input = name in topics.INPUTS
    rows = []
    for path, owner, field in _fields(types.type_info(schemas.KINDS[name])):
        meanings = descriptions.COMMON_FIELDS | descriptions.FIELDS.get(owner.cls.__name__, {})
        default = ["required" if field.required else _default(field.default)] if is_input else []
        rows.append([f"`{path}`", _type_name(field.type), *default, meanings[field.encode_name]])
    yield _table(["Field", "Type", *(["Default"] if is_input else []), "Meaning"], rows)


def _fields(kind: types.Type, path: str = "") -> Iterator[tuple[str, Any, types.Field]]:
    """Each field with its path and its type's description, and after it the fields nested in it."""
    match kind:
        case types.StructType():
            for field in sorted(kind.fields, key=lambda field: not field.required):
                own_path = f"{path}.{field.encode_name}".removeprefix(".")
                yield own_path, kind, field
                yield from _fields(field.type, own_path)
        case types.UnionType():
            for choice in kind.types:
                yield from _fields(choice, path)
        case types.ListType():
            yield from _fields(kind.item_type, f"{path}[]")
        case types.DictType():
            yield from _fields(kind.value_type, f"{path}.*")


def _type_name(kind: types.Type) -> str:
    match kind:
        case types.UnionType():
            return " or ".join(map(_type_name, kind.types))
        case types.LiteralType():
            return _code_list(WEEKDAYS if set(kind.values) == set(WEEKDAYS) else kind.values)
        case types.ListType():
            return f"list of {_type_name(kind.item_type)}"
    names: dict[type, str] = {
        types.StrType: "string",
        types.FloatType: "number",
        types.IntType: "integer",
        types.BoolType: "boolean",
        types.DateType: "date",
        types.DateTimeType: "date and time",
        types.BytesType: "base64",
        types.NoneType: "null",
        types.DictType: "object",
        types.StructType: "list" if getattr(kind, "array_like", False) else "object",
    }
    return names[type(kind)]


def _stage(name: str) -> list[str]:
    service, job, most_workers = descriptions.STAGES[name]
    read = (*topics.STAGES[name], *topics.FOLLOWS.get(name, ()))
    return [f"`{name}`", service, job, _code_list(read), most_workers]


def _storage(topic: str) -> tuple[str, str, str]:
    """A topic's partitions, how long it is kept, and whether it may gain partitions."""
    if topic in topics.ONE_PARTITION:
        return "1", "For ever", "**No**"
    if topic in topics.RESULTS:
        return "`partitions`", "90 days", "Yes"
    if topic in topics.FACTS:
        return "`partitions`", "For ever", "Yes"
    return "`partitions`", "For ever", "Not needed" if topic == topics.ACCURACY else "**No**"


def _commands() -> Iterator[str]:
    commands = dict(_leaves(typer.main.get_command(app)))
    yield COMMANDS_INTRODUCTION
    yield ", ".join(f"[{name}](#{name.replace(' ', '-')})" for name in commands)
    for name, command in commands.items():
        own = [flag for flag in command.params if flag.rich_help_panel != FILE_PANEL]
        usage = [_spelling(flag) for flag in own if flag.required or _is_argument(flag)]
        yield f"## {name}"
        yield f"```\n{' '.join(['shelfcast', name, *usage])}\n```"
        yield inspect.cleandoc(command.help)
        yield _flags(own)
        if len(own) < len(command.params):
            yield "It also takes the flags for [reading the file](#reading-the-file)."
    yield f"## {FILE_PANEL}"
    yield FILE_FLAG_ADVICE
    yield _flags(flag for flag in commands["plan"].params if flag.rich_help_panel == FILE_PANEL)


def _leaves(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _leaves(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def _flags(flags: Iterable[Any]) -> str:
    rows = []
    for flag in flags:
        is_plain_switch = flag.default is False and not flag.secondary_opts
        default = "" if is_plain_switch else _default(flag.default)
        rows.append([f"`{_spelling(flag)}`", "required" if flag.required else default, flag.help])
    return _table(["Argument or flag", "Default", "Meaning"], rows)


def _is_argument(flag: Any) -> bool:
    return not flag.opts[0].startswith("-")


def _spelling(flag: Any) -> str:
    value = (flag.metavar or flag.name.upper()).removeprefix("[").removesuffix("]")
    if _is_argument(flag):
        value += "..." if flag.nargs == -1 else ""
        return value if flag.required else f"[{value}]"
    names = ", ".join([*flag.opts, *flag.secondary_opts])
    return names if flag.is_flag else f"{names} {flag.metavar or value}"


def _metrics() -> Iterator[str]:
    yield METRICS_INTRODUCTION
    rows = []
    for metric in (*vars(metrics).values(), *vars(console_metrics).values()):
        if isinstance(metric, MetricWrapperBase):
            (family,) = metric.describe()
            name = family.name + ("_total" if family.type == "counter" else "")
            labels = _code_list(metric._labelnames)  # the client has no public way to ask
            rows.append([f"`{name}`", family.type, labels, family.documentation])
    yield _table(["Metric", "Type", "Labels", "Meaning"], rows)


if __name__ == "__main__":
    for file_name, text in pages().items():
        (REFERENCE / file_name).write_text(text, encoding="utf-8")
