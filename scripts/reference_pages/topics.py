"""docs/reference/topics.md, from the docstrings and fields of the contracts."""

import inspect
from collections.abc import Iterator

from reference_pages.field_tables import field_table
from reference_pages.markdown import code_list, table
from shelfcast.contracts import schemas, topics

INTRODUCTION = """\
Topic names start with `shelfcast.`. A value is one UTF-8 JSON object, with no schema registry,
header or particular key. Unknown fields are ignored. [asyncapi.json](../asyncapi.json) and
[schemas/](../schemas) describe the same for programs."""

INPUT_RULES = """\
An `id` counts once, however often and on whichever partition it arrives. To change a sale,
delivery or return, send it again with a higher `revision`, or as `cancelled`. On plans and master
data, a later message replaces the earlier one in full, but for `till_ids` that it leaves out. A
message past any of these limits is a dead letter:

- A message has Kafka's size limit, 1 MB by default, and may be nested about 1,000 deep.
- An id or name is a string of up to 200 characters.
- A quantity may be 10 million, and a price or driver 10¹².
- A date lies between 1970 and ten years ahead. On the wall clock, a sale or close may be at
  most two days ahead, and a count's period must have begun. A `period`
  must be a period's first date.
- A period may bring only [so many](settings.md#time) new SKUs and sale points."""

OUTPUT_RULES = """\
For one subject and period, the highest `revision` is the truth, and is complete in itself.
Revisions rise, but not always by one. The same revision may arrive twice, with the same
content. A message over 900 KB comes in `parts`, which differ in their `lines`."""

RETENTION_RULES = """\
A service creates the topics that are missing, and does not alter those that exist. None may be
compacted: many messages share a key, and all of them count. "For ever" holds unless you
[limit retention](../how-to/recover.md#limit-what-kafka-keeps). Workers and `shelfcast status` check
[the settings of existing topics](../how-to/recover.md#check-topics-that-you-created).

`stock` and `closes` are created with `message.timestamp.type=LogAppendTime`, so that the broker
says which of two counts or closes is the later. Set that on older topics too. Without it, the order
of arrival decides, which is sure only within one partition. A sender's clock never does."""

# What an operator needs to know of the stages and the internal topics. The docstrings of their
# classes are for those who work on the code.
INTERNAL_TOPICS = {
    "internal.entries": "Checked facts and period ends, on their sale point's partition.",
    "internal.bulletins": "The catalog log: the plans and master data that were accepted.",
    "internal.cases": "Exceptions and resolutions, on their way to `exceptions`.",
    "internal.reviews": "Past forecasts beside what sold, for the history files.",
    "internal.outlooks": "The demand that each delivery must cover, and what is on its way.",
    "internal.contributions": "Each sale point's part in its depot's forecast.",
    "internal.shares": "Each depot's part in the network's forecast.",
    "internal.open-periods": "Sales so far, and word of each sale point with new forecasts.",
    "internal.replans": "Word of each sale point with new orders.",
    "internal.snapshots": "Where the table of contents of each snapshot is.",
    "internal.snapshot-pages": "The contents of the last snapshots.",
    "internal.users": "The console's users, with the hashes of their passwords and keys.",
    "internal.audit-log": "Who changed what in the console.",
    topics.OUTGOING: "What receivers are to get, in order for each depot.",
    topics.TILLS: "The orders of shop platforms, without their customers, and what was counted.",
    topics.RECEIVERS: "When each receiver was added, and the messages that it has refused.",
}

# Each stage's service, its job, and the most workers that it can use.
STAGES = {
    "gate": ("ledger", "Accepts or refuses plans and master data.", "One"),
    "intake": ("ledger", "Checks facts, and sorts them by sale point.", "One per partition"),
    "closer": ("ledger", "Holds a close until all earlier facts are in.", "One per partition"),
    "books": ("ledger", "Drops repeats, and adds up observations.", "One per partition"),
    "refitter": (
        "refitter",
        "Keeps the history files, and fits models, launches and clusters.",
        "One. Others stand by, each with its own data directory.",
    ),
    "forecaster": ("forecaster", "Learns from observations, and forecasts.", "One per partition"),
    "nowcaster": (
        "forecaster",
        "Makes nowcasts, watches tills, and forecasts for orders that cannot wait for a close.",
        "One per partition",
    ),
    "subtotals": (
        "forecaster",
        "Adds up the forecasts of each depot's sale points.",
        "One per partition, and per depot",
    ),
    "totals": ("forecaster", "Adds up the depots, and splits network estimates.", "One"),
    "cases": ("forecaster", "Keeps the exceptions and the consensus.", "One"),
    "dispatcher": (
        "dispatcher",
        "Decides orders, manifests and purchases.",
        "One per partition, and per depot",
    ),
    "planner": ("dispatcher", "Plans the later orders.", "One per partition, and per depot"),
}


def blocks() -> Iterator[str]:
    yield INTRODUCTION
    yield from _public_topics("Topics in", INPUT_RULES, tuple(topics.INPUTS))
    yield from _public_topics("Topics out", OUTPUT_RULES, topics.OUTPUTS)
    yield from _stages()
    yield from _internal_topics()
    yield from _retention()


def _public_topics(title: str, rules: str, names: tuple[str, ...]) -> Iterator[str]:
    yield f"## {title}"
    yield ", ".join(f"[{name}](#{name})" for name in names)
    yield rules
    first_topic_of: dict[type, str] = {}
    for name in names:
        message_type = schemas.MESSAGE_TYPES[name]
        first_topic = first_topic_of.setdefault(message_type, name)
        yield f"### {name}"
        if first_topic != name:
            yield f"See [{first_topic}](#{first_topic})."
            continue
        yield inspect.cleandoc(message_type.__doc__)
        yield field_table(message_type, with_defaults=name in topics.INPUTS)


def _stages() -> Iterator[str]:
    rows = []
    for name, own_topics in topics.STAGES.items():
        service, job, most_workers = STAGES[name]
        read = (*own_topics, *topics.FOLLOWS.get(name, ()))
        rows.append([f"`{name}`", service, job, code_list(read), most_workers])
    yield "## Stages"
    yield "These names appear in `shelfcast status`, logs, metrics and consumer groups."
    yield table(["Stage", "Service", "Does", "Reads", "Most workers"], rows)


def _internal_topics() -> Iterator[str]:
    names = [name for name in topics.ALL if name not in schemas.MESSAGE_TYPES]
    yield "## Internal topics"
    yield "These have a private format. Only Shelfcast may write to them."
    yield table(["Topic", "Holds"], ([f"`{name}`", INTERNAL_TOPICS[name]] for name in names))


def _retention() -> Iterator[str]:
    topics_by_storage: dict[tuple[str, str, str], list[str]] = {}
    for name in topics.ALL:
        topics_by_storage.setdefault(_storage(name), []).append(name)
    rows = [[code_list(names), *storage] for storage, names in topics_by_storage.items()]
    yield "## Partitions and retention"
    yield RETENTION_RULES
    yield table(["Topics", "Partitions", "Kept", "May gain partitions"], rows)


def _storage(topic: str) -> tuple[str, str, str]:
    """A topic's partitions, how long it is kept, and whether it may gain partitions."""
    if topic in (topics.SNAPSHOTS, topics.SNAPSHOT_PAGES):
        return "1", "The last two snapshots", "**No**"
    if topic == topics.OUTGOING:
        return "`partitions`", "90 days", "**No**"
    if topic == topics.TILLS:
        return "1", "90 days", "**No**"
    if topic in topics.ONE_PARTITION:
        return "1", "For ever", "**No**"
    if topic in topics.RESULTS:
        return "`partitions`", "90 days", "Yes"
    if topic in topics.TRANSIENT:
        return "`partitions`", "14 days", "Yes" if topic in topics.OUTPUTS else "**No**"
    if topic in topics.FACTS:
        return "`partitions`", "For ever", "Yes"
    return "`partitions`", "For ever", "Not needed" if topic == topics.ACCURACY else "**No**"
