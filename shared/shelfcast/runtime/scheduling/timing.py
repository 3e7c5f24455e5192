"""Every constant that decides when a stage's work runs, and how long it waits.

Most of them serve one aim: an order should follow its close quickly, and all other work should be
done in large batches or in the pauses. Times are in seconds, unless a name says otherwise. Read a
constant as `timing.NAME` at the moment of use, so that a test can shorten it. How long a server may
take to answer is stated with its client, in `runtime.kafka` and `runtime.redis`.
"""

# Membership of a consumer group

SESSION_TIMEOUT = 10
"""A worker that is silent for this long counts as dead, and its partitions go to another. They
stand still until then, but a much shorter time would take a pause for a death."""

HEARTBEAT_INTERVAL = 1.0
"""Between heartbeats. It is short because a worker hears of a rebalance only in their replies."""

LONGEST_STEP = 3600
"""A step may take this long before its partitions go to another worker. A refit is one step."""

METADATA_REFRESH_INTERVAL = 30
"""Between a consumer's looks for added partitions. Kafka's default would be five minutes."""

# The worker's loop

IDLE_POLL_WAIT = 0.05
"""The longest wait for input. A stop, or a new plan or model, is noticed only between polls."""

COMMIT_GROUPING_TIME = 0.05
"""The steps that a worker takes within this time are committed together. They share one round trip
to Kafka, and the first one's output is not held up for long."""

OFFSET_COMMIT_INTERVAL = 0.5
"""The least time between commits of offsets to Kafka, since each is a write for the broker. If
Redis is lost, the work since the last one is published again."""

SHUTDOWN_GRACE = 20
"""What a stopping service allows its stages, in all, to finish their steps. It need not suit the
longest step, because a step is safe to abandon."""

# Noticing a fault, and trying again

HEALTH_CHECK_INTERVAL = 5.0
"""Between a worker's checks of both servers. Each costs several requests, and it is how an idle
worker notices a fault."""

MOST_CHECKS_WITHOUT_INPUT = 6
"""Health checks in a row that may find work undone, with no message in between, before the worker
connects afresh. They span three session timeouts, so a rebalance does not count as a fault."""

FIRST_RETRY_PAUSE = 0.1
"""Before starting over after a fault. Most faults pass at once. If not, the pause doubles."""

LONGEST_RETRY_PAUSE = 5.0
"""Where the doubling ends, so that work resumes soon after a server is back."""

PAUSES_TO_FORGET_FAULTS = 6
"""A worker that has run for this many times the longest pause starts again from the first."""

# Input that waits for more (`Stage.linger`)

URGENCY_INTERVAL = 0.05
"""Between asking a stage whether its waiting input has become urgent, unless it states its own."""

INTAKE_LINGER = 0.2
"""Facts gather for this long unless a close awaits them, since a few long batches of entries cost
far less than many short ones."""

INTAKE_URGENCY_INTERVAL = 0.005
"""The intake asks more often, because this wait adds to that of every order."""

INTAKE_READ_AHEAD_MESSAGES = 500
"""The fewest waiting messages that are worth decoding ahead of their step."""

INTAKE_READ_AHEAD_PAUSE = 0.03
"""After it has let a close pass, the intake decodes nothing ahead for this long. That leaves the
interpreter to the stages that deal with the close."""

COUNTING_LINGER = 0.5
"""Entries gather for this long unless a period ends, since nothing is published until one does."""

DISPATCHER_LINGER = 5.0
"""In a burst of closes, delivery demands gather for this long, since much of the work is the same
for a whole depot."""

# A burst of closes (`close_burst`)

CLOSE_BURST_MESSAGES = 100
"""With this many closes and observations awaiting forecasts, work that no order needs gives way.
Fewer are dealt with too soon for that to matter."""

CLOSE_BURST_CHECK_INTERVAL = 0.2
"""Between counts of them, since each count asks both Kafka and Redis."""

LONGEST_CLOSE_BURST = 60.0
"""Other work gives way for no longer, so that a forecaster that is down does not stop it."""

# Work that is done once per burst, such as totals and manifests (`debounce`)

LONGEST_DEBOUNCE = 10.0
"""The longest that such work waits for its input to pause, and the longest cooldown after it. Input
that never pauses still gets its totals."""

DEBOUNCE_FREE_CPU_TIME = 0.02
"""Work that takes no more processor time than this needs no cooldown, so a small network's totals
follow at once."""

DEBOUNCE_COOLDOWN_FACTOR = 25
"""The cooldown is this many times the rest of its processor time, which holds the work to about 4%
of a core for each partition."""

# One stage waiting for another (`offset_waits`)

OFFSET_POLL_INTERVAL = 0.004
"""Between the first looks at Redis, by the waiter and by the awaited stage alike. It is short
because every close waits so for the intake."""

OFFSET_POLL_GROWTH = 1.1
"""The factor by which the waiter's interval grows with each look, so that a long wait is cheap."""

LONGEST_OFFSET_POLL_INTERVAL = 0.05
"""Where that growth ends, so that the end of a long wait is still noticed soon."""

AWAITED_OFFSETS_EXPIRY_MS = 1000
"""How long Redis keeps a waiter's request to hurry. It outlasts the intake's linger, after which
the input is worked on anyway."""

LONGEST_OFFSET_STALL = 15.0
"""A waiter gives up when the awaited stages get no nearer for this long. It is longer than the
session timeout, so the wait survives a dead worker's replacement."""

# The wall clock

WALL_CLOCK_TICK = 5
"""Between the steps that the passing of time causes, and so how late a cut-off may be noticed.
Stored progress counts in these ticks, so another value would misread it."""

# The open period

IDLE_TILL_CHECK_INTERVAL = 600
"""Between the nowcasts of a till that has sent nothing new, and so how late its silence may be
noticed."""

SALES_SO_FAR_STEP_TIME = 0.01
"""The processor time after which the ledger leaves further open periods to a later step. A close
waits for little more than this."""

OPEN_PERIODS_PER_STEP = 50
"""The sale points that the nowcaster works on in one step, which bounds its memory."""

PLANS_PER_STEP = 20
"""The same for the planner, which forecasts much further. A supply makes it take a whole depot."""

# The forecaster

REVISION_STEP_SERIES = 4000
"""The series that one step revises after a new plan or model. A close that comes in the meantime
waits for no more than these."""

# The refitter

LONGEST_REFIT_WAIT = 120.0
"""A due refit waits for the ledger to fall quiet, so that it learns from the closes that came with
the one that made it due. After this long it goes ahead, since a ledger may never fall quiet."""

REFIT_POLL_INTERVAL = 0.02
"""Between looks at the ledger during that wait, which would otherwise spin."""

STUDIES_STEP_TIME = 5.0
"""After this long, the remaining studies wait for the next step, so that those that are done get
published and a due refit gets its turn."""

ARCHIVE_SAVE_INTERVAL = 3.0
"""Between saves of the archive. Each one writes files, but the console sees only what is saved."""

SNAPSHOT_CHECK_INTERVAL = 60.0
"""Between the refitter's looks at whether a snapshot is due."""

MOST_SNAPSHOT_PAUSE_DOUBLINGS = 8
"""That pause doubles with each failure in a row, up to about four hours."""
