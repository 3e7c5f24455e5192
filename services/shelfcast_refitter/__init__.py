"""The refitter fits whatever learns across series, on a schedule and on demand.

It reads requests from `refits`, and follows the catalog log, `observations`, the forecaster's
accuracy records and `models`. It publishes `models`, `launches` and `clusters`, and writes the
archive. Start with its one stage, in `refitter_stage`, which uses the other modules in this order:

1. `archive_writer` copies the past into the archive.
2. `refit_schedule` says whether a refit is due, and for which period.
3. `model_fitting` fits the model and publishes it.
4. `studies` runs the studies that are due: the clusters and the launches.
5. `snapshot_schedule` takes a snapshot, if one is due and nothing else is.

Apart from the stage, `history_route` serves the archive to consoles on other machines.
"""

from shelfcast.history import archive_listing
from shelfcast_refitter.history_route import answer_history
from shelfcast_refitter.refitter_stage import RefitterStage

STAGES = (RefitterStage,)
ROUTES = {archive_listing.ROUTE: answer_history}
