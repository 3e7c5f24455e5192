"""What each released format stored must open for ever. The fixtures hold simulated data.

To add a format's fixture, run this file with the name of a new folder: see CONTRIBUTING.md.
"""

import base64
import gzip
import json
import re
import shutil
import sys
import tempfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import msgspec
import pytest

from kit import START, Deployment, day
from shelfcast.contracts import topics
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.forecaster import Forecaster
from shelfcast.engine.inquiry import Inquiry
from shelfcast.errors import ShelfcastError
from shelfcast.history.archive import Archive
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.following import Knowledge
from shelfcast.runtime.lease import Progress
from shelfcast.runtime.mail import Envelope, Filing
from shelfcast.runtime.reader import Reader
from shelfcast.runtime.store import Names
from shelfcast.settings import Settings
from shelfcast.simulator import Network
from shelfcast.stack import Stack
from shelfcast_ledger.entries import ENTRY, Posting

FIXTURES = sorted(path.parent for path in Path(__file__).parent.glob("*/stored.json.gz"))
NETWORK, SHOP = Network(3, 12), "shop-000"
TOPICS = (
    *Knowledge.TOPICS,
    topics.ENTRIES,
    topics.CASES,
    topics.OUTLOOKS,
    topics.SHARES,
    topics.REVIEWS,
)
HOMES = [
    *(
        f"shelfcast.engine.{name}"
        for name in ("timeline", "dispatcher", "helm", "totals", "cases", "review")
    ),
    *(f"shelfcast_ledger.{name}" for name in ("books", "newcomers")),
    *(f"shelfcast_refitter.{name}" for name in ("refits", "studies")),
    "shelfcast.runtime.mail",
    "shelfcast_dispatcher.depots",
]


def stored_type(name):
    kinds = (getattr(import_module(home), name, None) for home in HOMES)
    return next(kind for kind in kinds if kind and issubclass(kind, msgspec.Struct))


def load(folder):
    stored = json.loads(gzip.decompress((folder / "stored.json.gz").read_bytes()))
    redis = {key: base64.b64decode(value) for key, value in stored["redis"].items()}
    log = {topic: list(map(base64.b64decode, values)) for topic, values in stored["topics"].items()}
    return redis, log, stored


def opened(redis):
    """Each value by its stage, type and key."""
    values = {}
    for key, data in redis.items():
        tag, stage, kind, rest = re.fullmatch(r"(\{.*?\.(\w+):.*?\})([A-Za-z]*)(.*)", key).groups()
        if kind == "Pile":
            assert len(data) % ENTRY.itemsize == 0
        elif not kind:
            values[stage, "Progress", tag] = msgspec.json.decode(data, type=Progress)
        elif kind != "names":
            codec = Codec(Names(redis.get(f"{tag}names")))
            values[stage, kind, rest] = codec.decode(stored_type(kind), data)
    return values


def forecast(known, memory):
    inquiry = Inquiry(Forecaster(known.catalog, known.models), memory, START + 1, 1)
    return {sku: inquiry.forecasts(sku)[str(day(2))]["mean"] for sku in inquiry.skus}


@pytest.mark.parametrize("folder", FIXTURES, ids=lambda folder: folder.name)
def test_stored_state_and_models_give_the_forecast_that_they_gave(folder):
    redis, log, stored = load(folder)
    known, values = Knowledge(Settings()), opened(redis)
    for topic in Knowledge.TOPICS:
        for value in log[topic]:
            known.receive(topic, value)
    assert known.models.at(START + 2).parameters
    assert {"books", "forecaster", "totals", "cases", "dispatcher"} <= {key[0] for key in values}
    means = forecast(known, values["forecaster", "Memory", f'["{SHOP}"]'])
    assert means == pytest.approx(stored["forecast"], abs=0.002)


@pytest.mark.parametrize("folder", FIXTURES, ids=lambda folder: folder.name)
def test_the_internal_topics_open(folder):
    _, log, _ = load(folder)
    assert all(Codec().decode(Posting, value) for value in log[topics.ENTRIES])
    assert Codec().decode(Filing, log[topics.CASES][0]).notices
    for topic, kind in (
        (topics.OUTLOOKS, "Outlook"),
        (topics.SHARES, "Share"),
        (topics.REVIEWS, "Verdict"),
    ):
        envelope = msgspec.msgpack.decode(log[topic][-1], type=Envelope)
        assert (
            Codec().decode(stored_type(kind), envelope.content).skus.tolist()
            == NETWORK.skus.tolist()
        )


@pytest.mark.parametrize("folder", FIXTURES, ids=lambda folder: folder.name)
def test_history_files_open_and_a_newer_format_is_refused_untouched(folder, tmp_path):
    shutil.copytree(folder / "history", tmp_path / "history")
    archive = Archive(Settings(data_dir=tmp_path))
    assert archive.lines("observations").collect()["sold"].sum() == load(folder)[2]["sold"]
    assert len(archive.lines("reviews").collect()) > 0
    (index := tmp_path / "history" / "index.json").write_text('{"format": 99}')
    with pytest.raises(ShelfcastError, match="format 99"):
        Archive(Settings(data_dir=tmp_path), "any origin")
    assert index.read_text() == '{"format": 99}'


def test_a_value_of_a_newer_format_is_refused():
    assert FIXTURES
    with pytest.raises(ShelfcastError, match="Upgrade"):
        Codec().decode(Progress, b"\x63\x00anything")


def record(servers, folder):
    chosen = {"model": "combined", "policy": "newsvendor", "target_returns": 0.2, "partitions": 1}
    with Deployment(servers, folder, **chosen) as stack:
        live = stack.live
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
            live.report([replace(r, history=offset < -1) for r in NETWORK.reports(START + offset)])
        live.wait()
        live.send(NETWORK.reports(START + 2)[0].facts(NETWORK.calendar))
        ends, log = stack.log.ends(TOPICS), {topic: [] for topic in TOPICS}
        means = stack.lines("forecasts", SHOP, 2, "mean")
        with Reader(stack.log, dict.fromkeys(ends, 0)) as reader:
            for source, _, value in reader.read_to(ends):
                log[source.topic].append(base64.b64encode(value).decode())
        log["models"] = log["models"][-1:]
    redis = live.lookup.state.redis
    values = {
        key.decode(): redis.hget(key, "progress") if key.endswith(b"}") else redis.get(key)
        for key in sorted(redis.keys("{*"))
    }
    stored = {
        "redis": {key: base64.b64encode(value).decode() for key, value in values.items() if value},
        "topics": log,
        "forecast": means,
        "sold": sum(NETWORK.demand(START + offset).sum() for offset in range(-70, 2)),
    }
    (folder / "stored.json.gz").write_bytes(gzip.compress(json.dumps(stored).encode(), mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Stack(Path(scratch), Settings(), ()) as running:
        record(running.settings, Path(__file__).parent / sys.argv[1])
