"""What a snapshot is, and how Kafka keeps it.

Start with `snapshot`, which is the table of contents. `snapshot_log` writes and reads it and its
sections. Taking one, loading one, and deleting the messages that it makes unnecessary are in
`recovery`.
"""
