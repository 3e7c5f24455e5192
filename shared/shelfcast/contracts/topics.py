"""Every topic, by the name that follows the prefix, and the stages that read each.

These strings name topics, consumer groups and Redis keys in running systems, so they never change.
"""

from shelfcast.contracts import events, planning

# What happened at sale points. Any partition will do.
FACTS: dict[str, type[events.Event]] = {
    "sales": events.Sale,
    "deliveries": events.Delivery,
    "returns": events.Return,
    "stock": events.Stock,
    "closes": events.Close,
}

# A later one of these replaces an earlier one, across partitions. So the broker gives their time.
STATEMENTS = ("stock", "closes")

# Plans and master data. Each has one partition, so that "a later message replaces the earlier
# one" holds whatever key a client gives it.
CATALOG: dict[str, type[events.Event]] = {
    "products": events.Product,
    "sale-points": events.SalePoint,
    "depots": events.Depot,
    "campaigns": events.Campaign,
    "drivers": events.Driver,
    "supply": events.Supply,
    "depot-stock": events.DepotStock,
    "estimates": planning.Estimate,
    "standards": planning.Standard,
    "promotions": planning.Promotion,
    "trials": planning.Trial,
    "order-changes": planning.OrderChange,
    "approvals": planning.Approval,
}
MASTER_DATA = ("products", "sale-points", "depots")

INPUTS: dict[str, type[events.Event]] = {
    **FACTS,
    **CATALOG,
    "resolutions": planning.Resolution,
    "refits": events.Refit,
}
TOPIC_OF = {event_type: topic for topic, event_type in INPUTS.items()}

# What Shelfcast publishes. Results come every period, and studies come from the refitter.
RESULTS = (
    *("forecasts", "forecast-totals", "depot-forecasts", "lost-sales"),
    *("orders", "manifests", "purchase-orders", "planned-orders"),
)
STUDIES = ("models", "launches", "clusters")
OUTPUTS = (
    "observations",
    *RESULTS,
    "nowcasts",
    *STUDIES,
    "exceptions",
    "consensus",
    "dead-letters",
)

# Between the stages of the services, in Shelfcast's own binary format.
ENTRIES = "internal.entries"
CATALOG_LOG = "internal.bulletins"  # the plans and master data that were accepted
CASES = "internal.cases"
ACCURACY = "internal.reviews"
DELIVERY_DEMAND = "internal.outlooks"
CONTRIBUTIONS = "internal.contributions"
SUBTOTALS = "internal.shares"
# Sales so far. A message with no value says that its key, a sale point, has new forecasts.
OPEN_PERIODS = "internal.open-periods"
REPLANS = "internal.replans"  # the key is a depot, and the value a sale point with new orders
SNAPSHOTS = "internal.snapshots"  # a short message for each, which says where its pages are
SNAPSHOT_PAGES = "internal.snapshot-pages"
ARCHIVED = ("observations", ACCURACY)  # the refitter copies these into its history files
# No state is rebuilt from these, and they are of no use once their period is over.
TRANSIENT = ("nowcasts", OPEN_PERIODS, REPLANS)

# The console's own, in JSON. No snapshot has them, so they are kept and copied whole.
USERS = "internal.users"
AUDIT_LOG = "internal.audit-log"
ACCESS = (USERS, AUDIT_LOG)

# The connector's own. They refer to offsets, and so are of no use on another cluster.
OUTGOING = "internal.outgoing"  # what receivers are to get, by depot
RECEIVERS = "internal.receivers"
TILLS = "internal.tills"  # the orders of shop platforms, and what was counted of each
CONNECTOR = (OUTGOING, RECEIVERS, TILLS)

ALL = (
    *(*INPUTS, *OUTPUTS, OPEN_PERIODS, REPLANS, SNAPSHOTS, SNAPSHOT_PAGES),
    *(ENTRIES, CATALOG_LOG, CASES, ACCURACY, DELIVERY_DEMAND, CONTRIBUTIONS, SUBTOTALS),
    *ACCESS,
    *CONNECTOR,
)

# Only the topics that grow with the number of sale points have several partitions.
PARTITIONED = (
    *(*FACTS, "observations", *RESULTS, *TRANSIENT),
    *(ENTRIES, ACCURACY, DELIVERY_DEMAND, CONTRIBUTIONS, OUTGOING),
)
ONE_PARTITION = frozenset(ALL) - frozenset(PARTITIONED)
# A sale point's or a depot's state lies behind the partition that its name hashes to.
FIXED_PARTITIONS = (ENTRIES, "observations", DELIVERY_DEMAND, CONTRIBUTIONS, OUTGOING)

COUNTING_STAGE = "books"  # the ledger's stage that drops repeats and adds up

# Which stage reads what, in the order in which work flows. A stage is a consumer group.
STAGES: dict[str, tuple[str, ...]] = {
    "gate": (*CATALOG, "resolutions"),
    "intake": tuple(FACTS),
    "closer": ("closes",),
    COUNTING_STAGE: (ENTRIES,),
    "refitter": ("refits",),
    "forecaster": ("observations",),
    "nowcaster": (OPEN_PERIODS,),
    "subtotals": (CONTRIBUTIONS,),
    "totals": (SUBTOTALS,),
    "cases": (CASES,),
    "dispatcher": (DELIVERY_DEMAND,),
    "planner": (REPLANS,),
}

# The topics that each worker of a stage reads in full, and that make it reconsider its results.
FOLLOWS: dict[str, tuple[str, ...]] = {
    "refitter": (CATALOG_LOG, "observations", ACCURACY, "models"),
    "forecaster": (CATALOG_LOG, "models", "launches"),
    "nowcaster": (CATALOG_LOG, "models", "launches"),
    "totals": (CATALOG_LOG,),
    "dispatcher": (CATALOG_LOG,),
    "planner": (CATALOG_LOG, "models", "launches"),
}

# The topics from which state, catalogs and history files are built.
STATE_SOURCES = frozenset().union(*STAGES.values(), *FOLLOWS.values()) - frozenset(TRANSIENT)


def key_of(event: events.Event) -> str | None:
    """One sale point's events share a partition, so that its closes stay in their order."""
    return getattr(event, "sale_point", None)
