"""Refuses topics that are not the ones from which the state in Redis was built.

Offsets mean nothing in a topic that was made again, and nor do hashes over other partitions.
"""

from collections.abc import Mapping

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.kafka_client import OWNED, KafkaClient, repartitioned
from shelfcast.runtime.redis.redis_client import RedisClient, node_holding

_READ = sorted({topic for read in topics.STAGES.values() for topic in read} | {topics.CATALOG_LOG})


def check_topic_identity(kafka: KafkaClient, redis_client: RedisClient) -> None:
    """Puts the layout on record if there is none, and otherwise compares it with the record."""
    found = _layout(kafka)
    if unrecorded := found.keys() - _recorded(redis_client).keys():
        with node_holding(
            redis_client.connection, _key(redis_client).encode()
        ).pipeline() as pipeline:
            for name in unrecorded:
                pipeline.hsetnx(_key(redis_client), name, found[name])
            pipeline.execute()
    _compare(kafka, redis_client, found)


def check_recorded_identity(kafka: KafkaClient, redis_client: RedisClient) -> None:
    _compare(kafka, redis_client, _layout(kafka))


def forget_identities(redis_client: RedisClient) -> None:
    redis_client.connection.hdel(_key(redis_client), *(f"{topic} id" for topic in _READ))


def _layout(kafka: KafkaClient) -> dict[str, str]:
    identities = {f"{topic} id": identity for topic, identity in kafka.identities(_READ).items()}
    return identities | {f"{topic} partitions": str(kafka.partitions[topic]) for topic in OWNED}


def _compare(kafka: KafkaClient, redis_client: RedisClient, found: Mapping[str, str]) -> None:
    for name, recorded in _recorded(redis_client).items():
        topic, aspect = name.split()
        if recorded == found.get(name, recorded):
            continue
        if aspect == "partitions":
            raise repartitioned(kafka.prefix + topic, int(recorded), kafka.partitions[topic])
        raise ShelfcastError(
            f"topic {kafka.prefix}{topic} is not the one that Redis at "
            f"{redis_client.address} knows: it was "
            "made again, or this is another cluster. Going on would skip events. If Kafka is as "
            "it should be, run `shelfcast rebuild --discard`."
        )


def _recorded(redis_client: RedisClient) -> dict[str, str]:
    return {
        name.decode(): fact.decode()
        for name, fact in redis_client.connection.hgetall(_key(redis_client)).items()
    }


def _key(redis_client: RedisClient) -> str:
    return f"{redis_client.settings.prefix}layout"
