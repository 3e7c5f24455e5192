"""Every metric. `make docs` lists them in docs/reference/metrics.md."""

from collections.abc import Iterable

from prometheus_client import Counter, Gauge, Histogram

MOST_LABEL_VALUES = 200

# Every stage
MESSAGES = Counter("shelfcast_messages", "Input messages handled.", ["stage", "topic"])
PUBLISHED = Counter("shelfcast_published", "Messages published.", ["topic"])
DEAD_LETTERS = Counter("shelfcast_dead_letters", "Input messages refused.", ["topic"])
LAG = Gauge("shelfcast_lag_messages", "Input messages not yet handled.", ["stage"])
STEP_SECONDS = Histogram("shelfcast_step_seconds", "From reading to acknowledging.", ["stage"])
RETRIES = Counter("shelfcast_retries", "Times a stage started over after a fault.", ["stage"])

# Ledger
DUPLICATES = Counter("shelfcast_duplicates", "Events dropped because their id was counted.")

# Forecaster
MODEL_VERSION = Gauge("shelfcast_model_version", "The newest model version seen or published.")
MODEL_TIME = Gauge("shelfcast_model_timestamp_seconds", "When that model was published.")
FALLBACKS = Counter("shelfcast_fallbacks", "Forecasts for which a simpler member stood in.")
WAPE = Gauge("shelfcast_forecast_wape", "Recent absolute error over demand.", ["family"])
BIAS = Gauge("shelfcast_forecast_bias", "Recent forecast over demand, less 1.", ["family"])
DELIVERED = Counter("shelfcast_delivered_units", "Units whose returns are known.", ["family"])
RETURNED = Counter("shelfcast_returned_units", "Units that came back unsold.", ["family"])
SELL_OUTS = Counter("shelfcast_sell_outs", "Series that sold out in a period.", ["family"])
LOST_SALES = Counter("shelfcast_lost_units", "Estimated demand that was not served.", ["family"])
OPEN_EXCEPTIONS = Gauge("shelfcast_open_exceptions", "Exceptions that await a planner.")
SILENT_TILL = Gauge("shelfcast_silent_till_timestamp_seconds", "When a till was last found silent.")

# Dispatcher
MISSED_CUTOFF = Gauge(
    "shelfcast_missed_cutoff_timestamp_seconds", "When a cut-off was last missed."
)
NEWEST_ORDER = Gauge("shelfcast_newest_order_timestamp_seconds", "When an order was last decided.")
CLOSE_TO_ORDER = Histogram(
    "shelfcast_close_to_order_seconds",
    "From a close reaching Kafka to the order that follows being decided.",
    buckets=(0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 1800),
)

# Refitter
REFITS = Counter("shelfcast_refits", "Refits, by whether they gave a new model.", ["result"])
REFIT_SECONDS = Gauge("shelfcast_refit_seconds", "How long the last refit took.")
SNAPSHOT_TIME = Gauge("shelfcast_snapshot_timestamp_seconds", "When the last snapshot was taken.")
SNAPSHOT_FAILURES = Counter("shelfcast_snapshot_failures", "Snapshots that could not be taken.")

# Connector
RECEIVER_TRIES = Counter(
    "shelfcast_receiver_tries", "Tries to send a message to a receiver.", ["receiver", "result"]
)
RECEIVER_WAIT = Gauge(
    "shelfcast_receiver_wait_seconds",
    "The age of the oldest message that a receiver has yet to take, or 0.",
    ["receiver"],
)
RECEIVER_PARKED = Gauge(
    "shelfcast_receiver_parked_messages", "Messages that a receiver has refused.", ["receiver"]
)
WEB_HOOKS = Counter("shelfcast_web_hooks", "Requests from shop platforms.", ["till", "result"])
TILL_WAIT = Gauge(
    "shelfcast_till_wait_seconds",
    "The age of a till's oldest web hook that has not been dealt with, or 0.",
    ["till"],
)


class BoundedLabel:
    """Keeps the first MOST_LABEL_VALUES values of a label, and calls the rest "other"."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def __call__(self, values: Iterable[str]) -> list[str]:
        labels = []
        for value in values:
            if len(self._seen) < MOST_LABEL_VALUES:
                self._seen.add(value)
            labels.append(value if value in self._seen else "other")
        return labels
