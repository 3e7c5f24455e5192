"""The topics, by the names that follow the prefix."""

from shelfcast.contracts import events

# What happened at sale points. Any partition will do.
FACTS: dict[str, type[events.Event]] = {
    "sales": events.Sale,
    "deliveries": events.Delivery,
    "returns": events.Return,
    "stock": events.Stock,
    "closes": events.Close,
}

# Plans and master data. Every worker reads all of them. Each has one partition, so that "a later
# message replaces the earlier one" holds whatever key a client gives it.
CATALOG: dict[str, type[events.Event]] = {
    "products": events.Product,
    "sale-points": events.SalePoint,
    "depots": events.Depot,
    "campaigns": events.Campaign,
    "drivers": events.Driver,
    "supply": events.Supply,
}

INPUTS: dict[str, type[events.Event]] = {**FACTS, **CATALOG, "refits": events.Refit}
TOPIC_OF = {kind: topic for topic, kind in INPUTS.items()}

RESULTS = ("forecasts", "depot-forecasts", "lost-sales", "orders", "manifests")
OUTPUTS = ("observations", *RESULTS, "models", "exceptions", "dead-letters")

# Between the stages of the services, in Shelfcast's own binary format.
ENTRIES = "internal.entries"
OUTLOOKS = "internal.outlooks"
SHARES = "internal.shares"
PASSING = (OUTLOOKS, SHARES)  # whatever they carry can be made again

ALL = (*INPUTS, *OUTPUTS, ENTRIES, *PASSING)
ONE_PARTITION = frozenset({*CATALOG, "refits", "models", "exceptions", "dead-letters", SHARES})

# Which stage reads what, in the order in which work flows. A stage is a consumer group.
STAGES: dict[str, tuple[str, ...]] = {
    "intake": (*FACTS, *CATALOG),
    "closer": ("closes",),
    "books": (ENTRIES,),
    "refitter": ("refits",),
    "forecaster": ("observations",),
    "totals": (SHARES,),
    "dispatcher": (OUTLOOKS,),
}

# The topics that each worker of a stage reads in full, and that make it reconsider its results.
FOLLOWS: dict[str, tuple[str, ...]] = {
    "refitter": (*CATALOG, "observations", "models"),
    "forecaster": (*CATALOG, "models"),
    "dispatcher": tuple(CATALOG),
}
