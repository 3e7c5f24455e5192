"""Publishes to Kafka and reads from it. Topics go by their names without the settings' prefix.

Start with `kafka_client`, which creates topics, looks up offsets and publishes `records`. `reader`
reads partitions outside a consumer group, and `kafka_config` turns the settings into the properties
of clients and topics. `refusals` knows the errors that are not worth another try.
"""
