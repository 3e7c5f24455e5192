"""Records what today's code stores, from simulated data. `make record-formats` runs it.

It adds new stored names and fields to `encodings.txt`, and never takes one away. For a format that
has no fixtures yet it records those too. Fixtures that exist are never touched.
"""

import base64
import gzip
import json
import tempfile
from dataclasses import replace
from pathlib import Path

from compatibility import backups
from compatibility.stored_types import ENCODINGS, FORMATS, encodings
from kit import START, Deployment, day
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.contracts import topics
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.counting import entries
from shelfcast.engine.forecasts.forecast_query import ForecastQuery
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.observations import shelf_state
from shelfcast.engine.store import get_one
from shelfcast.engine.training import model_releases
from shelfcast.engine.training.model_releases import pack
from shelfcast.forecasting import MODELS
from shelfcast.history import archive
from shelfcast.runtime import codec
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.runtime.stages.catalog_replica import CatalogReplica
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack

NETWORK = SimulatedNetwork(3, 12)
SHOP = "shop-000"
TOPICS = (
    *CatalogReplica.TOPICS,
    topics.ENTRIES,
    topics.CASES,
    topics.DELIVERY_DEMAND,
    topics.CONTRIBUTIONS,
    topics.SUBTOTALS,
    topics.ACCURACY,
)


def next_forecast(catalog, registry, state):
    """The figures of each SKU for the day on which the fixtures stop."""
    query = ForecastQuery(Forecaster(catalog, registry), state, START + 1, 1)
    return {sku: query.forecasts(sku)[str(day(2))] for sku in query.skus}


def record_encodings():
    before = ENCODINGS.read_text().splitlines() if ENCODINGS.exists() else []
    ENCODINGS.write_text("".join(f"{line}\n" for line in sorted({*before, *encodings()})))


def record_models(folder):
    """Each kind of model, fitted on eighteen months so that it has all its parts, and its state."""
    recorded = {}
    for name in MODELS:
        engine = InProcessEngine(Settings(model=name, clock="events"))
        engine.announce(NETWORK.master_data())
        engine.announce(
            event for offset in range(-560, 3) for event in NETWORK.plans(START + offset)
        )
        for offset in range(-560, 2):
            reports = NETWORK.reports(START + offset)
            engine.report([replace(report, history=offset < 1) for report in reports])
        engine.settle()
        state = get_one(engine.store, ForecastState, SHOP).without_cached_forecast()
        recorded[name] = {
            "parameters": base64.b64encode(pack(engine.models.at(START + 2).parameters)).decode(),
            "state": base64.b64encode(codec.Codec().encode(state)).decode(),
            "forecast": next_forecast(engine.catalog, engine.models, state),
        }
    _write(folder / "models.json.gz", recorded)


def record_stack(servers, folder):
    """Redis, the internal topics and the history files, in the middle of a day."""
    chosen = {"model": "combined", "policy": "newsvendor", "target_returns": 0.2, "partitions": 1}
    with Deployment(servers, folder, **chosen) as stack:
        live = stack.driver
        live.announce(
            [*NETWORK.master_data(), *(e for p in range(-70, 3) for e in NETWORK.plans(START + p))]
        )
        live.announce(
            [
                Estimate(
                    id="e",
                    author="partner",
                    sku="bread-000",
                    period=day(1),
                    sale_point=SHOP,
                    kind="partner",
                    quantity=300,
                )
            ]
        )
        live.wait()
        for offset in range(-70, 2):
            reports = NETWORK.reports(START + offset, timed=offset > -8)
            live.report([replace(report, history=offset < -1) for report in reports])
        live.wait()
        live.send(NETWORK.reports(START + 2, timed=True)[0].facts(NETWORK.calendar))
        ends, kafka = stack.kafka.end_offsets(TOPICS), {topic: [] for topic in TOPICS}
        means = stack.lines("forecasts", SHOP, 2, "mean")
        with PartitionReader(stack.kafka, dict.fromkeys(ends, 0)) as reader:
            for partition_id, _, value in reader.read_to(ends):
                kafka[partition_id.topic].append(base64.b64encode(value).decode())
        kafka["models"] = kafka["models"][-1:]
    redis = live.state_reader.redis_client.connection
    values = {
        key.decode(): redis.hget(key, "progress") if key.endswith(b"}") else redis.get(key)
        for key in sorted(redis.keys("{*"))
    }
    stored = {
        "redis": {key: base64.b64encode(value).decode() for key, value in values.items() if value},
        "topics": kafka,
        "forecast": means,
        "sold": sum(NETWORK.demand(START + offset).sum() for offset in range(-70, 2)),
    }
    _write(folder / "stored.json.gz", stored)


def _write(path, content):
    path.write_bytes(gzip.compress(json.dumps(content).encode(), mtime=0))


def main():
    record_encodings()
    # The folder's number goes up with every layout that is given a new format.
    layouts = codec, model_releases, archive, shelf_state, entries
    folder = FORMATS / str(1 + sum(layout.FORMAT - 1 for layout in layouts))
    folder.mkdir(exist_ok=True)
    if not (folder / "models.json.gz").exists():
        record_models(folder)
    if (folder / "stored.json.gz").exists() and backups.LATEST.exists():
        return
    with tempfile.TemporaryDirectory() as scratch, Stack(Path(scratch), Settings(), ()) as stack:
        if not (folder / "stored.json.gz").exists():
            record_stack(stack.settings, folder)
        if not backups.LATEST.exists():
            backups.record_backup(stack.settings, Path(scratch) / "backed-up")


if __name__ == "__main__":
    main()
