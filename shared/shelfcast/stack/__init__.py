"""Real Kafka, Redis and services on one machine, with no container engine."""

from shelfcast.stack.directory import running
from shelfcast.stack.lifecycle import Stack
from shelfcast.stack.services import SERVICES

__all__ = ["SERVICES", "Stack", "running"]
