"""Declares the flags that several commands share."""

from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from datetime import datetime
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.contracts.events import Event

USUAL_STACK = Path(".shelfcast")
ISO_DATE = ["%Y-%m-%d"]

Period = Annotated[str | None, Option(help="day, week, month or campaign.", metavar="P")]
Day = Annotated[
    datetime, Option("--period", formats=ISO_DATE, metavar="DATE", help="The period's first date.")
]
Model = Annotated[str | None, Option(help="combined, dlm, median, seasonal, ...", metavar="NAME")]
Policy = Annotated[
    str | None, Option(help="newsvendor, median, seasonal, average or fixed.", metavar="NAME")
]
TargetReturns = Annotated[
    float | None, Option(help="The share of deliveries that may come back.", metavar="SHARE")
]
LeadTime = Annotated[
    int | None, Option(metavar="N", help="The periods between the next one and the delivery.")
]
StackDir = Annotated[
    Path | None,
    Option("--stack", "--dir", metavar="DIR", help="Use the stack that `up --dir DIR` runs."),
]
Author = Annotated[str, Option(metavar="NAME", help="Who says so.")]
Reason = Annotated[str | None, Option(metavar="TEXT", help="Why.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON, for programs.")]


@dataclass(frozen=True)
class MethodFlags:
    """The settings that a backtest most often varies, as one group of flags."""

    period: Period = None
    model: Model = None
    policy: Policy = None
    target_returns: TargetReturns = None
    service_level: Annotated[
        float | None, Option(help="The chance of not selling out.", metavar="SHARE")
    ] = None
    horizon: Annotated[
        int | None,
        Option(help="Forecast H periods and their sum: ahead.csv and totals.csv.", metavar="H"),
    ] = None


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command each field of its dataclass parameters as a flag, which Typer cannot do.

    Typer sees a signature with all the fields. The command gets them back as the dataclasses.
    """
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

    flat: list[Parameter] = []
    for name, parameter in own.items():
        flat += fields[name].values() if name in groups else [parameter]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    run.__signature__ = Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    return run


def event_from_flags(kind: type["Event"], /, **flags: Any) -> "Event":
    """Checks the flags as the event's fields. An error names the field that is wrong."""
    import msgspec

    try:
        return msgspec.convert(flags, kind)
    except msgspec.ValidationError as error:
        raise ShelfcastError(str(error).replace("`$.", "`")) from None
