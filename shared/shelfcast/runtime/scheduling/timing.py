"""Every constant that decides when work runs, and how long anything waits.

Times are in seconds, unless a name says otherwise. Read a constant as `timing.NAME` at the moment
of use, so that a test can shorten it.
"""

# Membership of a consumer group

SESSION_TIMEOUT = 10
"""A worker that is silent for this long counts as dead, and its partitions go to another."""
