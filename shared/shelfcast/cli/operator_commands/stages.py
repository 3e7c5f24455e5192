"""Finds the services' stages by name at run time, since the library may not import a service."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shelfcast.runtime.stages.stage import Stage

_SERVICES = ("ledger", "refitter", "forecaster", "dispatcher")


def service_by_stage() -> dict[type["Stage"], str]:
    """Every stage, with the name of the service that runs it."""
    return {
        stage: service
        for service in _SERVICES
        for stage in import_module(f"shelfcast_{service}").STAGES
    }
