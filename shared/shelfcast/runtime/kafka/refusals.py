"""Tells the errors that trying again cannot mend from those that pass, and says what would."""

from confluent_kafka import KafkaError

from shelfcast.errors import ShelfcastError

_SIZE = "Give its topic a `max.message.bytes` of at least 1048588, which is Kafka's default."
_RIGHTS = "Let Shelfcast's user create, describe, read, write and delete under its prefix."
_TOPICS = "Check SHELFCAST_PARTITIONS and SHELFCAST_REPLICATION, or create the topics yourself."
_REMEDIES = {
    KafkaError.MSG_SIZE_TOO_LARGE: _SIZE,
    KafkaError.RECORD_LIST_TOO_LARGE: "Raise its topic's `segment.bytes`.",
    KafkaError.INVALID_RECORD: "If its topic is compacted, set `cleanup.policy=delete`.",
    KafkaError.TOPIC_AUTHORIZATION_FAILED: _RIGHTS,
    KafkaError.GROUP_AUTHORIZATION_FAILED: _RIGHTS,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED: _RIGHTS,
    KafkaError.INVALID_REPLICATION_FACTOR: _TOPICS,
    KafkaError.INVALID_PARTITIONS: _TOPICS,
    KafkaError.INVALID_CONFIG: _TOPICS,
    KafkaError.POLICY_VIOLATION: _TOPICS,
    KafkaError.TOPIC_EXCEPTION: "Choose another SHELFCAST_PREFIX.",
}


def refusal(error: object, address: str, asked: str) -> ShelfcastError | None:
    """None if the error may pass."""
    if isinstance(error, KafkaError) and (remedy := _REMEDIES.get(error.code())):
        cause = error.str().rstrip(".")
        return ShelfcastError(f"Kafka at {address} refused {asked}: {cause}. {remedy}")
    return None


def repartitioned(topic: str, before: int, now: int) -> ShelfcastError:
    return ShelfcastError(
        f"topic {topic} has {now} partitions, and its state was built on {before}. Going on would "
        'split sale points from their state. See "Adding partitions" in docs/how-to/scale.md.'
    )
