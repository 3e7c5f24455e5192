"""The forecaster keeps each series' running state, and forecasts per sale point and in total.

Its stages, in order:

1. `forecaster_stage` reads `observations`, and follows the catalog log, `models` and `launches`. It
   publishes each sale point's `forecasts`, `forecast-totals` and `lost-sales`, and sends delivery
   demands to the dispatcher and accuracy records to the refitter.
2. `nowcaster_stage` reads the ledger's sales so far. It publishes `nowcasts`, and sends the demand
   for orders that cannot wait for a period's end.
3. `subtotals_stage` adds the forecasts up for each depot.
4. `totals_stage` adds those up, and publishes `depot-forecasts` and the network's `forecasts`.
5. `cases_stage` keeps the exceptions that any stage raises and that planners resolve. It publishes
   `exceptions` and `consensus`.

Start with `forecaster_stage`, and go on to `shelfcast.engine.forecasts`, which does the work.
"""

from shelfcast_forecaster.cases_stage import CasesStage
from shelfcast_forecaster.forecaster_stage import ForecasterStage
from shelfcast_forecaster.nowcaster_stage import NowcasterStage
from shelfcast_forecaster.subtotals_stage import SubtotalsStage
from shelfcast_forecaster.totals_stage import TotalsStage

STAGES = (ForecasterStage, NowcasterStage, SubtotalsStage, TotalsStage, CasesStage)
