"""docs/reference/settings.md, from the fields of the settings."""

from collections.abc import Iterator
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from reference_pages.markdown import code_list, default_value, table
from shelfcast.connector_settings import Receiver, Till
from shelfcast.settings import Settings
from shelfcast.stack.conda_forge import CONDA_FORGE
from shelfcast.stack.jars import MAVEN_CENTRAL
from shelfcast_console.settings import PREFIX, ConsoleSettings

INTRODUCTION = """\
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
SECTIONS = {
    "policy": "Policy and aim",
    "kafka": "Servers",
    "period": "Time",
    "model": "Forecasts",
    "steer_by": "Orders",
    "receivers": "Connector",
}

DOWNLOAD_VARIABLES = [
    [
        "`SHELFCAST_CACHE_DIR`",
        "`$XDG_CACHE_HOME/shelfcast`, or `~/.cache/shelfcast`",
        "Holds the fetched Kafka, Java and Valkey. All of a user's stacks share it.",
    ],
    *(
        [
            f"`{repository.variable}`",
            f"`{repository.usual_url}`",
            f"A mirror of {repository.name} that needs no password: "
            "`https://`, `http://` or `file://`.",
        ]
        for repository in (MAVEN_CENTRAL, CONDA_FORGE)
    ),
]


def blocks() -> Iterator[str]:
    yield INTRODUCTION
    sections: list[tuple[str, list[list[str]]]] = []
    for name, field in Settings.model_fields.items():
        if name in SECTIONS:
            sections.append((SECTIONS[name], []))
        sections[-1][1].append(_row(name, field))
    for title, rows in sections:
        yield f"## {title}"
        yield table(["Setting", "Default", "Meaning"], rows)
    for title, model in (("[receivers.NAME]", Receiver), ("[tills.NAME]", Till)):
        yield f"### `{title}`"
        rows = [_row(name, field) for name, field in model.model_fields.items()]
        yield table(["Key", "Default", "Meaning"], rows)

    console_fields = ConsoleSettings.model_fields.items()
    console_rows = [_row(PREFIX + name.upper(), field) for name, field in console_fields]
    for title, rows in (("Console", console_rows), ("Downloads", DOWNLOAD_VARIABLES)):
        yield f"## {title}"
        yield "These come from the environment only."
        yield table(["Variable", "Default", "Meaning"], rows)


def _row(name: str, field: FieldInfo) -> list[str]:
    if not field.description:
        raise ValueError(f"the setting `{name}` has no description")
    meaning = field.description
    if get_origin(field.annotation) is Literal:
        meaning += f" One of {code_list(get_args(field.annotation))}."
    for bound in field.metadata:
        if hasattr(bound, "le"):
            meaning += f" At most {bound.le:,}."
    default = "required" if field.is_required() else default_value(field.default)
    return [f"`{name}`", default, meaning]
