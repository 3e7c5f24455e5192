"""Refuses topics that are not the ones from which the state in Redis was built."""

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import OWNED, Log, repartitioned


def check_layout(log: Log, state: State) -> None:
    """Offsets mean nothing in a topic that was made again, nor hashes over other partitions."""
    read = {topic for read in topics.STAGES.values() for topic in read} | {topics.BULLETINS}
    found = {f"{topic} id": identity for topic, identity in log.identities(read).items()}
    found |= {f"{topic} partitions": str(log.partitions[topic]) for topic in OWNED}
    for name, recorded in state.first_seen("topics", found).items():
        topic, aspect = name.split()
        if recorded == found[name]:
            continue
        if aspect == "partitions":
            raise repartitioned(log.prefix + topic, int(recorded), log.partitions[topic])
        raise ShelfcastError(
            f"topic {log.prefix}{topic} is not the one that Redis at {state.address} knows: it was "
            "made again, or this is another cluster. Going on would skip events. If Kafka is as "
            "it should be, run `shelfcast rebuild --discard`."
        )
