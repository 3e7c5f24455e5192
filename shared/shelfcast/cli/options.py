"""Flags that several commands share."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, is_dataclass
from datetime import datetime
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from shelfcast.cli.terminal import note
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.contracts.events import Event
    from shelfcast.runtime.stages.state_reader import StateReader
    from shelfcast.settings import Settings

USUAL_STACK = Path(".shelfcast")
ISO_DATE = ["%Y-%m-%d"]

Period = Annotated[str | None, Option(help="day, week, month or campaign.", metavar="P")]
Day = Annotated[
    datetime, Option("--period", formats=ISO_DATE, metavar="DATE", help="The period's first date.")
]
Model = Annotated[str | None, Option(help="combined, dlm, median, seasonal, ...", metavar="NAME")]
Policy = Annotated[
    str | None, Option(help="newsvendor, median, seasonal or fixed.", metavar="NAME")
]
TargetReturns = Annotated[
    float | None, Option(help="The share of deliveries that may come back.", metavar="SHARE")
]
StackDir = Annotated[
    Path | None,
    Option("--stack", "--dir", metavar="DIR", help="Use the stack that `up --dir DIR` runs."),
]


@dataclass(frozen=True)
class Method:
    """The settings that a trial most often varies."""

    period: Period = None
    model: Model = None
    policy: Policy = None
    target_returns: TargetReturns = None
    service_level: Annotated[
        float | None, Option(help="The chance of not selling out.", metavar="SHARE")
    ] = None


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command each field of its dataclass parameters as a flag, which Typer cannot do."""
    own = signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    fields = {name: signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def run(**flags: Any) -> None:
        for name, group in groups.items():
            flags[name] = group(**{field: flags.pop(field) for field in fields[name]})
        command(**flags)

    flat = [p for name in own for p in fields.get(name, {name: own[name]}).values()]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    run.__signature__ = Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    return run


def stack_settings(stack: Path | None, **flags: Any) -> "Settings":
    """Those of the stack in that folder, or of the servers that the settings name, or of the stack
    in the usual folder."""
    from shelfcast.settings import Settings
    from shelfcast.stack.directory import STACK_FILE, running

    settings = Settings.load(**flags)
    if stack is None and "kafka" not in settings.model_fields_set:
        if (USUAL_STACK / STACK_FILE).exists():
            stack = USUAL_STACK
        elif (USUAL_STACK / "logs").is_dir():
            note([f"No stack is up in {USUAL_STACK}, so this goes to Kafka at {settings.kafka}."])
    if stack is None:
        return settings
    given = {name: value for name, value in flags.items() if value}
    return running(stack).changed(**given)


def state_reader(settings: "Settings") -> "StateReader":
    from shelfcast.runtime.server_clients import ServerClients
    from shelfcast.runtime.stages.state_reader import StateReader

    servers = ServerClients(settings)
    return StateReader(servers.kafka, servers.redis_client)


def event(kind: type["Event"], /, **flags: Any) -> "Event":
    import msgspec

    try:
        return msgspec.convert(flags, kind)
    except msgspec.ValidationError as error:
        raise ShelfcastError(str(error).replace("`$.", "`")) from None


def topic_named(name: str, known: Collection[str], settings: "Settings") -> str:
    if (topic := name.removeprefix(settings.prefix)) not in known:
        raise ShelfcastError(f"{name!r} is not one of these topics: {', '.join(known)}.")
    return topic
