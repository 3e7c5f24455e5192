"""Finds out that Redis no longer matches Kafka, and rebuilds its state from the log.

Start with `committed_offsets`, which keeps a copy of each stage's progress in Kafka. Where Redis is
behind that copy, it has lost commits, and `state_rebuild` replays the partition. `topic_identity`
guards against the reverse: state that is intact, and topics that are not the ones it came from.
"""
