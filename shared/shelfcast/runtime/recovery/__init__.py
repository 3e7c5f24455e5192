"""Finds out that Redis no longer matches Kafka, and rebuilds its state from the log.

Start with `committed_offsets`, which keeps a copy of each stage's progress in Kafka. Where Redis is
behind that copy, it has lost commits. `partition_recovery` then loads the latest snapshot, and
`state_rebuild` replays the log after it. `snapshot_taking` makes those snapshots, after which
`retention` can delete old messages. `topic_identity` guards against the reverse: state that is
intact, and topics that are not the ones it came from.
"""
