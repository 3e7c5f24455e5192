"""`forecast` works out a sale point's next periods from the state of a running stack."""

from collections.abc import Mapping
from typing import Annotated

from typer import Argument, Option

from shelfcast.cli import options, running_stack
from shelfcast.cli.terminal import output, table
from shelfcast.errors import ShelfcastError


def forecast(
    sale_point: Annotated[str, Argument(help="The sale point.")],
    skus: Annotated[list[str] | None, Argument(help="Otherwise, all that it carries.")] = None,
    ahead: Annotated[int, Option(min=1, max=366, metavar="N", help="Periods to forecast.")] = 1,
    why: Annotated[bool, Option("--why", help="Show the factors and members' weights.")] = False,
    stack: options.StackDir = None,
) -> None:
    """Forecast a sale point's next periods and their total, with the campaigns known for them."""
    from shelfcast.engine.forecasts.forecast_query import ForecastQuery
    from shelfcast.engine.forecasts.forecaster import Forecaster

    state_reader = running_stack.state_reader(running_stack.stack_settings(stack))
    replica = state_reader.catalog_replica()
    forecaster = Forecaster(replica.catalog, replica.models)
    state, last_ended = state_reader.forecast_state(sale_point)
    query = ForecastQuery(forecaster, state, last_ended, ahead)
    if missing := set(skus or ()) - set(query.skus):
        raise ShelfcastError(f"{sale_point} does not carry {', '.join(sorted(missing))}.")
    for sku in skus or query.skus:
        header, *rows = _cells(query.reasons(sku) if why else query.forecasts(sku))
        if why:  # a row per factor, because there are many
            header, *rows = map(list, zip(header, *rows, strict=True))
        output.print(table(f"{sku} at {sale_point}", header, rows))


def _cells(by_period: Mapping[str, Mapping[str, float]]) -> list[list[str]]:
    """A header and a row per period, with a column for each figure that any period has."""
    names = list(dict.fromkeys(name for figures in by_period.values() for name in figures))
    rows = [
        [period, *(f"{figures[name]:.2f}" if name in figures else "" for name in names)]
        for period, figures in by_period.items()
    ]
    return [["period", *names], *rows]
