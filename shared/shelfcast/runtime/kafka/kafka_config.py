"""What Kafka is told: how to connect to it, and how to keep each topic."""

import logging
from typing import Any

from confluent_kafka.cimpl import NewTopic

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings

_BROKERS_DEFAULT = -1
DAYS_KEPT = {
    **dict.fromkeys((*topics.RESULTS, topics.OUTGOING, topics.TILLS), 90),
    **dict.fromkeys(topics.TRANSIENT, 14),
}

# The client's own lines repeat, at length, what the errors that it raises say.
_QUIET = logging.getLogger("shelfcast.librdkafka")
_QUIET.addHandler(logging.NullHandler())
_QUIET.propagate = False


def client_config(settings: Settings) -> dict[str, Any]:
    """librdkafka's properties. They may hold a password."""
    return {
        "bootstrap.servers": settings.kafka,
        "client.id": "shelfcast",
        "logger": _QUIET,
        "reconnect.backoff.max.ms": 1000,
        "socket.nagle.disable": True,
        "security.protocol": settings.kafka_security_protocol,
        **_tls(settings),
        **_sasl(settings),
    }


def new_topic(name: str, settings: Settings, partitions: int | None = None) -> NewTopic:
    """Results expire, but Kafka deletes nothing by itself from which state is built.

    Nothing is compacted, because many messages share a key and a rebuild needs all of them.
    """
    config = {
        "cleanup.policy": "delete",
        "retention.bytes": "-1",
        "retention.ms": str(DAYS_KEPT[name] * 86_400_000 if name in DAYS_KEPT else -1),
    }
    if name in topics.STATEMENTS:
        config["message.timestamp.type"] = "LogAppendTime"
    partitions = 1 if name in topics.ONE_PARTITION else partitions or settings.partitions
    replication = settings.replication or _BROKERS_DEFAULT
    return NewTopic(settings.prefix + name, partitions, replication, config=config)


def _tls(settings: Settings) -> dict[str, str]:
    files = {
        "ssl.ca.location": settings.kafka_ca_file,
        "ssl.certificate.location": settings.kafka_cert_file,
        "ssl.key.location": settings.kafka_key_file,
    }
    stated = {name: path for name, path in files.items() if path}
    if stated and not settings.kafka_security_protocol.endswith("SSL"):
        raise ShelfcastError(
            "Kafka's certificate files are set, but the connection would not be encrypted. "
            "Set SHELFCAST_KAFKA_SECURITY_PROTOCOL to SSL or SASL_SSL."
        )
    for path in stated.values():
        if not path.is_file():
            raise ShelfcastError(
                f"{path}: no such file. Check the SHELFCAST_KAFKA_*_FILE settings."
            )
    return {name: str(path) for name, path in stated.items()}


def _sasl(settings: Settings) -> dict[str, str]:
    if not settings.kafka_security_protocol.startswith("SASL"):
        return {}
    if not (settings.kafka_username and settings.kafka_password):
        raise ShelfcastError(
            f"{settings.kafka_security_protocol} needs SHELFCAST_KAFKA_USERNAME and "
            "SHELFCAST_KAFKA_PASSWORD. Set both."
        )
    return {
        "sasl.mechanism": settings.kafka_sasl_mechanism,
        "sasl.username": settings.kafka_username,
        "sasl.password": settings.kafka_password.get_secret_value(),
    }
