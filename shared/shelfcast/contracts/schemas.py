"""The contracts as JSON Schemas and as an AsyncAPI document. `make schemas` writes them."""

import inspect
import json
import sys
from pathlib import Path
from typing import Any

import msgspec

from shelfcast.contracts import messages, topics
from shelfcast.contracts.clusters import Clusters
from shelfcast.contracts.launches import Launch

VERSION = "1.0.0"

PUBLISHED: dict[str, type] = {
    "observations": messages.Observation,
    "forecasts": messages.Forecast,
    "forecast-totals": messages.ForecastTotal,
    "depot-forecasts": messages.Forecast,
    "lost-sales": messages.LostSales,
    "orders": messages.Order,
    "manifests": messages.Manifest,
    "purchase-orders": messages.PurchaseOrder,
    "planned-orders": messages.Order,
    "nowcasts": messages.Nowcast,
    "models": messages.ModelRelease,
    "launches": Launch,
    "clusters": Clusters,
    "exceptions": messages.Notice,
    "consensus": messages.Consensus,
    "dead-letters": messages.DeadLetter,
}
MESSAGE_TYPES: dict[str, type] = {**topics.INPUTS, **PUBLISHED}


def documents() -> dict[str, Any]:
    """Each document, by its path under docs/."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schemas = {
        f"schemas/{topic}.json": dialect | msgspec.json.schema(message_type)
        for topic, message_type in MESSAGE_TYPES.items()
    }
    return schemas | {"asyncapi.json": _asyncapi()}


def _asyncapi() -> dict[str, Any]:
    payloads, schemas = msgspec.json.schema_components(
        list(MESSAGE_TYPES.values()), ref_template="#/components/schemas/{name}"
    )
    channels = {
        topic: {
            "address": f"shelfcast.{topic}",
            "description": inspect.cleandoc(message_type.__doc__ or message_type.__name__),
            "messages": {message_type.__name__: {"payload": payload}},
        }
        for (topic, message_type), payload in zip(MESSAGE_TYPES.items(), payloads, strict=True)
    }
    operations = {
        topic: {
            "action": "receive" if topic in topics.INPUTS else "send",
            "channel": {"$ref": f"#/channels/{topic}"},
        }
        for topic in MESSAGE_TYPES
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Shelfcast", "version": VERSION},
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": channels,
        "operations": operations,
        "components": {"schemas": schemas},
    }


if __name__ == "__main__":
    for name, document in documents().items():
        Path(sys.argv[1], name).write_text(json.dumps(document, indent=2) + "\n")
