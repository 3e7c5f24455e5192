"""Kafka, Redis, the commit path, metrics and logs."""
