"""Refuses topics that are not the ones from which the state in Redis was built.

Offsets mean nothing in a topic that was made again. And with another number of partitions, a sale
point would hash to a partition that does not hold its state. So Redis keeps a record of the id of
each topic that is read, and of the partition count of each topic whose keys own state.
"""

from collections.abc import Mapping

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.refusals import repartitioned
from shelfcast.runtime.redis.redis_client import RedisClient, node_holding

_READ_TOPICS = sorted({topics.CATALOG_LOG}.union(*topics.STAGES.values()))


def check_topic_identity(kafka: KafkaClient, redis_client: RedisClient) -> None:
    """Puts on record what is not yet, and raises if Kafka differs from the record."""
    current = _current(kafka)
    if unrecorded := current.keys() - _recorded(redis_client).keys():
        key = _key(redis_client)
        with node_holding(redis_client.connection, key.encode()).pipeline() as pipeline:
            for name in unrecorded:
                pipeline.hsetnx(key, name, current[name])
            pipeline.execute()
    _compare(kafka, redis_client, current)


def check_recorded_identity(kafka: KafkaClient, redis_client: RedisClient) -> None:
    """As `check_topic_identity`, but it writes nothing."""
    _compare(kafka, redis_client, _current(kafka))


def forget_identities(redis_client: RedisClient) -> None:
    """Drops the topics' ids, once the state is discarded. The partition counts stay on record."""
    redis_client.connection.hdel(_key(redis_client), *(f"{topic} id" for topic in _READ_TOPICS))


def _current(kafka: KafkaClient) -> dict[str, str]:
    """What Kafka says now, under the names of the record: "TOPIC id" and "TOPIC partitions"."""
    identities = kafka.identities(topics.ALL)
    ids = {f"{topic} id": identities[topic] for topic in _READ_TOPICS}
    counts = {
        f"{topic} partitions": str(kafka.partitions[topic]) for topic in topics.FIXED_PARTITIONS
    }
    return ids | counts


def _recorded(redis_client: RedisClient) -> dict[str, str]:
    stored = redis_client.connection.hgetall(_key(redis_client))
    return {name.decode(): value.decode() for name, value in stored.items()}


def _compare(kafka: KafkaClient, redis_client: RedisClient, current: Mapping[str, str]) -> None:
    for name, recorded in _recorded(redis_client).items():
        topic, aspect = name.split()
        if name not in current or current[name] == recorded:
            continue
        if aspect == "partitions":
            raise repartitioned(kafka.prefix + topic, int(recorded), kafka.partitions[topic])
        raise ShelfcastError(
            f"topic {kafka.prefix}{topic} is not the one that Redis at {redis_client.address} "
            "knows: it was made again, or this is another cluster. Going on would skip events. "
            "If Kafka is as it should be, run `shelfcast rebuild --discard`."
        )


def _key(redis_client: RedisClient) -> str:
    return f"{redis_client.settings.prefix}layout"
