"""Describes Shelfcast's own services as programs of the local stack."""

import os
import sys
from functools import partial

from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings
from shelfcast.stack import probes
from shelfcast.stack.ports import LOOPBACK
from shelfcast.stack.process import Program

SERVICES = ("ledger", "forecaster", "dispatcher", "refitter", "console")
CONNECTOR = "connector"  # never among the others, or a demo would send its orders to a real depot
USUAL_PORTS = {
    "ledger": 9101,
    "forecaster": 9102,
    "dispatcher": 9103,
    "refitter": 9104,
    CONNECTOR: 9105,
    "console": 8080,
}

# The services share a few cores, and idle threads of a maths library spin.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def program(name: str, settings: Settings, port: int) -> Program:
    """Returns the program that runs service `name`, with HTTP on `port` and exactly these settings.

    A setting that is None has no variable. So that nothing else fills it in, the service inherits
    no setting from the environment, and runs away from the user's shelfcast.toml. Only the
    connector is given the receivers and tills, with their secrets.
    """
    host = os.environ.get("SHELFCAST_CONSOLE_HOST") or LOOPBACK
    if name == "console" and host not in (LOOPBACK, "0.0.0.0"):
        raise ShelfcastError(
            f"SHELFCAST_CONSOLE_HOST is {host}, but a local stack looks for its console on "
            f"{LOOPBACK}. Set 0.0.0.0, or use `shelfcast run console`."
        )
    if name != CONNECTOR:
        settings = settings.model_copy(update={"receivers": {}, "tills": {}})
    variables = {f"SHELFCAST_{field.upper()}" for field in type(settings).model_fields}
    inherited = {key: value for key, value in os.environ.items() if key.upper() not in variables}
    own = {
        "SHELFCAST_METRICS_HOST": LOOPBACK,
        "SHELFCAST_METRICS_PORT": str(port),
        "SHELFCAST_WORKER_ID": "local",
    }
    return Program(
        name,
        command=[sys.executable, "-m", "shelfcast", "run", name],
        cwd=settings.data_dir,
        probe=partial(probes.service, port),
        environment=inherited | settings.environment() | ONE_THREAD | own,
    )
