"""docs/reference/metrics.md, from the help texts of the metrics."""

from collections.abc import Iterator

from prometheus_client.metrics import MetricWrapperBase

from reference_pages.markdown import code_list, table
from shelfcast.runtime import metrics
from shelfcast_console.web import metrics as console_metrics

INTRODUCTION = """\
Every service serves `/metrics` and `/healthz`, with no password. The console also serves
`/readyz`, which asks only Kafka, since that is all that a till needs. Metrics are for watching, and
a step that is tried again may count twice in them.

- Families past the first 200 are labelled `other`.
- A gauge without labels reads 0 in the services that do not set it.
- The lag covers one worker's partitions, and is set every 5 s, between steps.
- A step may cover several partitions.
- A refit's `result` is `new`, `kept` or `failed`.
- A try's `result` is `delivered`, `failed` or `parked`."""


def blocks() -> Iterator[str]:
    yield INTRODUCTION
    rows = []
    for metric in (*vars(metrics).values(), *vars(console_metrics).values()):
        if isinstance(metric, MetricWrapperBase):
            (family,) = metric.describe()
            name = family.name + ("_total" if family.type == "counter" else "")
            labels = code_list(metric._labelnames)  # the client has no public way to ask
            rows.append([f"`{name}`", family.type, labels, family.documentation])
    yield table(["Metric", "Type", "Labels", "Meaning"], rows)
