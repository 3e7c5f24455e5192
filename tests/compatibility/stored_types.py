"""Finds every type that Shelfcast stores, and spells out how each one is encoded."""

import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path

import msgspec
from msgspec import inspect

import shelfcast
from kit import SERVICES
from shelfcast.engine.catalog.planner_inputs import EstimateSplit
from shelfcast.engine.forecasts.accuracy import AccuracyRecord
from shelfcast.engine.training.model_registry import SavedModels
from shelfcast.history.archive import ArchiveIndex
from shelfcast.operations.backup_file import BackupContents, LogPage
from shelfcast.receivers.outgoing import OutgoingPart
from shelfcast.receivers.receiver_log import ReceiverEvent
from shelfcast.receivers.states import ConnectorReport
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.redis.partition_copy import StatePage
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.snapshots.snapshot import Section, Snapshot
from shelfcast.runtime.stages.catalog_log import CatalogBatch, SavedCatalogLog
from shelfcast.runtime.stages.catalog_replica import SavedLaunches
from shelfcast.runtime.stages.envelopes import Envelope
from shelfcast.runtime.stages.outbox import ExceptionBatch
from shelfcast_connector.tills.till_log import TillEntry
from shelfcast_console.accounts.user_store import UserRecord
from shelfcast_console.api.access.audit_log import AuditRecord
from shelfcast_ledger.counting_messages import CountingMessage

FORMATS = Path(__file__).parent / "formats"
FIXTURES = sorted(path.parent for path in FORMATS.glob("*/stored.json.gz"))
ENCODINGS = FORMATS / "encodings.txt"

# What is kept outside a `Store`, by where it is kept.
_ELSEWHERE = {
    "history/index.json": ArchiveIndex,
    "internal.audit-log": AuditRecord,
    "internal.bulletins": CatalogBatch,
    "internal.bulletins spreads": EstimateSplit,
    "internal.cases": ExceptionBatch,
    "internal.entries": CountingMessage,
    "internal.outgoing": OutgoingPart,
    "internal.receivers": ReceiverEvent,
    "internal.reviews": AccuracyRecord,
    "internal.snapshots": Section,
    "internal.tills": TillEntry,
    "internal.users": UserRecord,
    "snapshot": Snapshot,
    "snapshot internal.bulletins": SavedCatalogLog,
    "snapshot launches": SavedLaunches,
    "snapshot models": SavedModels,
    "snapshot state": StatePage,
    "backup contents.json": BackupContents,
    "backup log": LogPage,
    "envelope": Envelope,
    "outbox": OutgoingRecord,
    "progress": Progress,
    "receivers": ConnectorReport,
}


@cache
def storable_types():
    """Each type with a `stored_as`, by its top-level package and that name."""
    found = {}
    for package in (shelfcast, *SERVICES):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if module.name.endswith("__main__"):
                continue
            for kind in vars(import_module(module.name)).values():
                if _is_storable(kind) and kind.__module__ == module.name:
                    key = package.__name__, kind.stored_as
                    assert found.setdefault(key, kind) is kind, f"two types are stored as {key}"
    return found


def stored_type(stage, name):
    """The type that a stage stores under this name: its service's own, or else the library's."""
    (service,) = (s for s in SERVICES if stage in [kind.name for kind in s.STAGES])
    types = storable_types()
    return types.get((service.__name__, name)) or types["shelfcast", name]


def encodings():
    """A line for each encoded field, at any depth. No line holds a name of the code's."""
    places = [(name, kind) for (_, name), kind in storable_types().items()]
    places += _ELSEWHERE.items()
    return sorted(
        line for place, kind in places for line in _describe(place, inspect.type_info(kind))
    )


def _is_storable(kind):
    is_struct = isinstance(kind, type) and issubclass(kind, msgspec.Struct)
    return is_struct and hasattr(kind, "stored_as")


def _describe(path, info):
    match info:
        case inspect.Metadata():
            yield from _describe(path, info.type)
        case inspect.StructType(array_like=False):
            tag = f"<{info.tag_field}={info.tag}>" if info.tag else ""
            for field in info.fields:
                yield from _describe(f"{path}{tag}.{field.encode_name}", field.type)
        case inspect.StructType() | inspect.NamedTupleType():
            for place, field in enumerate(info.fields):
                yield from _describe(f"{path}[{place}]", field.type)
        case inspect.TupleType():
            for place, item in enumerate(info.item_types):
                yield from _describe(f"{path}[{place}]", item)
        case inspect.CollectionType():
            yield from _describe(f"{path}[]", info.item_type)
        case inspect.DictType():
            yield from _describe(f"{path}{{key}}", info.key_type)
            yield from _describe(f"{path}{{}}", info.value_type)
        case inspect.UnionType():
            for choice in info.types:
                yield from _describe(path, choice)
        case inspect.LiteralType():
            yield from (f"{path}: {value!r}" for value in info.values)
        case inspect.EnumType():
            yield from (f"{path}: {member.value!r}" for member in info.cls)
        case inspect.CustomType():
            yield f"{path}: array"
        case _:
            yield f"{path}: {type(info).__name__.removesuffix('Type').lower()}"
