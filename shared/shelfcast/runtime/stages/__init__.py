"""What a stage is built from. The stages themselves are in the services.

Start with `stage`, which is the contract between a stage and the worker. Most stages extend
`catalog_stage`, which keeps a `catalog_replica` up to date from the `catalog_log`. A step publishes
through its `outbox`, which remembers its `sent_revisions`. They travel to the next stage in
`envelopes`, and it takes each in once with `revisions`. `state_reader` looks at a stage's state
from outside, and `wall_clock` gives the time of day.
"""
