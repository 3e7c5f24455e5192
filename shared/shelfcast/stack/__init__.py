"""Runs real Kafka, Redis and the services on one machine, with no container engine.

`shelfcast up`, the tests and the benchmarks start a `Stack`, and other commands find it by its
directory with `running`. The services are started as commands, so nothing here imports them.

Start with `lifecycle.py`. It gets a `Program` from each of `kafka.py`, `valkey.py` and
`services.py`, and hands them to `supervisor.py`, which keeps them running. `java.py` and
`redis_choice.py` choose between the system's programs and those that `conda_forge.py` installs.
"""

from shelfcast.stack.directory import running
from shelfcast.stack.lifecycle import Stack
from shelfcast.stack.services import CONNECTOR, SERVICES

__all__ = ["CONNECTOR", "SERVICES", "Stack", "running"]
