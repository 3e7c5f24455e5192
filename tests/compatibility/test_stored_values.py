"""What each released format stored must open for ever. The fixtures hold simulated data.

Decoding alone would prove little, since a field that has been renamed just takes its default. So
each value is also encoded again, and must give back all that it held, under the same key.
"""

import base64
import gzip
import json
import re
import shutil
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import msgspec
import numpy as np
import pytest

from compatibility.record_formats import NETWORK, SHOP, next_forecast
from compatibility.stored_types import FIXTURES, stored_type
from kit import START
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.contracts import topics
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.counting.entries import read_entries
from shelfcast.engine.forecasts.accuracy import AccuracyRecord
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.store import get_one
from shelfcast.engine.totals.subtotals import Subtotal
from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.engine.training.model_releases import pack, unpack
from shelfcast.errors import ShelfcastError
from shelfcast.forecasting.combined.fit import CombinedFit
from shelfcast.forecasting.wang.combination import Combination
from shelfcast.history.archive import Archive, ArchiveIndex
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.store import RedisStore
from shelfcast.runtime.stages.catalog_log import CatalogBatch
from shelfcast.runtime.stages.catalog_replica import CatalogReplica
from shelfcast.runtime.stages.envelopes import envelopes_in
from shelfcast.runtime.stages.outbox import ExceptionBatch
from shelfcast.settings import Settings
from shelfcast_ledger.counting_messages import CountingMessage

each_format = pytest.mark.parametrize("folder", FIXTURES, ids=lambda folder: folder.name)

KEY = re.compile(
    r"(?P<tag>\{(?P<prefix>\w+\.)(?P<stage>\w+):(?P<topic>.+?)/(?P<partition>\d+)\})"
    r"(?P<name>[A-Za-z]*)(?P<key>.*)"
)


class RecordedRedis(dict):
    def mget(self, keys):
        return list(map(self.get, keys))


def unzipped(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def load(folder):
    stored = unzipped(folder / "stored.json.gz")
    redis = {key.encode(): base64.b64decode(value) for key, value in stored["redis"].items()}
    log = {topic: list(map(base64.b64decode, values)) for topic, values in stored["topics"].items()}
    return SimpleNamespace(**stored | {"redis": RecordedRedis(redis), "topics": log})


def load_models(folder):
    return unzipped(folder / "models.json.gz")


def store_of(redis, found):
    """The store that today's code opens for the stage and partition of a recorded key."""
    state = RedisClient(Settings(prefix=found["prefix"]))
    partition_id = PartitionId(found["topic"], int(found["partition"]))
    assert partition_id.topic in topics.STAGES[found["stage"]]
    return RedisStore(SimpleNamespace(connection=redis), state.tag(found["stage"], partition_id))


def leaves(value, path=""):
    """Each plain value with its path. Places in lists are left out, since sets are lists too."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from leaves(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from leaves(item, f"{path}[]")
    elif isinstance(value, np.ndarray):
        yield f"{path} = {value.dtype} {value.tolist()}"
    elif isinstance(value, float) and value.is_integer():  # a float field may have stored an int
        yield f"{path} = {int(value)}"
    else:
        yield f"{path} = {value!r}"


def lost(before, after):
    """What the second value lacks of the first. It may have more."""
    return set(leaves(before)) - set(leaves(after))


def lost_in_round_trip(kind, data):
    codec = Codec()
    again = codec.encode(codec.decode(kind, data))
    return lost(codec.decode(Any, data), codec.decode(Any, again))


@each_format
def test_each_value_in_redis_is_written_back_whole_under_its_own_key(folder):
    redis = load(folder).redis
    stages = set()
    for key, data in redis.items():
        found = KEY.fullmatch(key.decode())
        store = store_of(redis, found)
        if found["name"] == "":
            again = msgspec.json.encode(msgspec.json.decode(data, type=Progress))
            assert not lost(json.loads(data), json.loads(again))
        elif found["name"] == "names":
            assert list(store.sku_dictionary.skus) == Codec().decode(list[str], data)
        elif found["name"] == "Pile":
            assert store.take_appended([json.loads(found["key"])]) == [data]
            _, _, *entry_format = json.loads(found["key"])
            assert len(read_entries(data, *entry_format or [1]))
        else:
            own_key = json.loads(found["key"])
            store.put(own_key, get_one(store, stored_type(found["stage"], found["name"]), *own_key))
            ((_, written_key, written),) = store.writes()
            codec = Codec(store.sku_dictionary)
            assert written_key == key
            assert not lost(codec.decode(Any, data), codec.decode(Any, written)), key
            stages.add(found["stage"])
    released = {"books", "forecaster", "totals", "cases", "dispatcher", "refitter"}
    assert stages == released | ({"nowcaster"} if int(folder.name) > 2 else set())


@each_format
def test_each_message_on_the_internal_topics_is_written_back_whole(folder):
    log = load(folder).topics
    plain = {
        topics.ENTRIES: CountingMessage,
        topics.CATALOG_LOG: CatalogBatch,
        topics.CASES: ExceptionBatch,
    }
    enveloped = {
        topics.DELIVERY_DEMAND: DeliveryDemand,
        topics.SUBTOTALS: Contribution,
        topics.ACCURACY: AccuracyRecord,
    }
    assert all(log[topic] for topic in plain | enveloped)
    for topic, kind in plain.items():
        for value in log[topic]:
            assert not lost_in_round_trip(kind, value)
    for topic, kind in enveloped.items():
        for envelope in envelopes_in(log[topic]):
            its_kind = Subtotal if envelope.kind == Subtotal.stored_as else kind
            assert not lost_in_round_trip(its_kind, envelope.content)
            assert Codec().decode(its_kind, envelope.content).skus.tolist() == NETWORK.skus.tolist()


@each_format
def test_stored_state_and_models_give_the_forecast_that_they_gave(folder):
    stored = load(folder)
    known = CatalogReplica(Settings())
    for topic in CatalogReplica.TOPICS:
        for value in stored.topics[topic]:
            known.receive(topic, value)
    assert known.models.at(START + 2).parameters
    keys = (KEY.fullmatch(key.decode()) for key in stored.redis)
    store = store_of(stored.redis, next(key for key in keys if key["stage"] == "forecaster"))
    forecast = next_forecast(known.catalog, known.models, get_one(store, ForecastState, SHOP))
    means = {sku: figures["mean"] for sku, figures in forecast.items()}
    assert means == pytest.approx(stored.forecast, abs=0.002)


@each_format
def test_every_kind_of_model_gives_the_forecast_that_it_gave(folder):
    recorded = load_models(folder)
    assert len(recorded) >= 10
    for name, stored in recorded.items():
        settings = Settings(model=name)
        catalog = Catalog(settings)
        for event in (*NETWORK.master_data(), *NETWORK.plans(START + 2)):
            catalog.apply(event)
        models = ModelRegistry(settings)
        models.add(START, base64.b64decode(stored["parameters"]))
        state = Codec().decode(ForecastState, base64.b64decode(stored["state"]))
        forecast = next_forecast(catalog, models, state)
        assert forecast.keys() == stored["forecast"].keys()
        for sku, figures in stored["forecast"].items():
            assert forecast[sku] == pytest.approx(figures, abs=0.002), (name, sku)


@each_format
def test_fitted_parameters_are_written_back_whole(folder):
    recorded = load_models(folder)
    fit = unpack(base64.b64decode(recorded["combined"]["parameters"]))["fit"]
    assert fit["network"]
    assert fit["almanac"] if folder.name == "1" else fit["seasons"] and fit["later"]["network"]
    assert not lost(fit, unpack(pack(CombinedFit.restored(fit, Calendar()).stored())))
    families = unpack(base64.b64decode(recorded["wang"]["parameters"]))["families"]
    assert families
    for combination in families.values():
        assert not lost(combination, Combination.restored(combination).stored())


@each_format
def test_the_index_of_the_history_files_is_written_back_whole(folder):
    data = (folder / "history" / "index.json").read_bytes()
    again = msgspec.json.encode(msgspec.json.decode(data, type=ArchiveIndex))
    assert not lost(json.loads(data), json.loads(again))


@each_format
def test_history_files_open_and_a_newer_format_is_refused_untouched(folder, tmp_path):
    shutil.copytree(folder / "history", tmp_path / "history")
    archive = Archive(Settings(data_dir=tmp_path))
    assert archive.lines("observations").collect()["sold"].sum() == load(folder).sold
    assert len(archive.lines("reviews").collect()) > 0
    (index := tmp_path / "history" / "index.json").write_text('{"format": 99}')
    with pytest.raises(ShelfcastError, match="format 99"):
        Archive(Settings(data_dir=tmp_path), "any origin")
    assert index.read_text() == '{"format": 99}'


def test_a_value_of_a_newer_format_is_refused():
    assert FIXTURES
    with pytest.raises(ShelfcastError, match="Upgrade"):
        Codec().decode(Progress, b"\x63\x00anything")


@each_format
def test_a_refit_takes_over_stored_state_without_a_jump(folder):
    stored = load_models(folder)["combined"]
    engine = InProcessEngine(Settings(clock="events"))
    engine.announce(NETWORK.master_data())
    engine.announce(event for offset in range(-70, 3) for event in NETWORK.plans(START + offset))
    for offset in range(-70, 2):
        engine.report([replace(r, history=offset < 1) for r in NETWORK.reports(START + offset)])
    state = Codec().decode(ForecastState, base64.b64decode(stored["state"]))
    forecast = next_forecast(engine.catalog, engine.models, state)
    for sku, figures in stored["forecast"].items():
        assert forecast[sku]["mean"] == pytest.approx(figures["mean"], rel=0.2, abs=0.5), sku


def test_the_state_of_a_newer_release_is_refused():
    stored = load_models(FIXTURES[0])["dlm"]
    state = Codec().decode(ForecastState, base64.b64decode(stored["state"]))
    settings = Settings(model="dlm")
    newer = msgspec.structs.replace(state, state_format=99)
    with pytest.raises(ShelfcastError, match="format 99"):
        next_forecast(Catalog(settings), ModelRegistry(settings), newer)
