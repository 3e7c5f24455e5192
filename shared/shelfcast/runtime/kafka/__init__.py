"""Publishes to Kafka and reads from it. Topics go by their names without the settings' prefix.

Start with `kafka_client`, which looks up offsets, and sends `records` through a `publisher`. It
extends `kafka_admin`, which creates topics and knows their partitions. `reader` reads partitions
outside a consumer group. `kafka_config` turns the settings into the properties of clients and
topics, and `topic_settings` checks those of existing topics. `refusals` knows the errors that are
not worth another try.
"""
