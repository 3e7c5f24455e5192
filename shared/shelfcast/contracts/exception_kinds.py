"""Each `kind` of message on the topic `exceptions`. Users' programs match on these words."""

# A forecast departs from an estimate or from sales by more than was agreed.
PARTNER_DIFFERS = "partner-differs"
OVERRIDE_OUTSIDE_INTERVAL = "override-outside-interval"
PERSISTENT_BIAS = "persistent-bias"
PERSISTENT_SELL_OUTS = "persistent-sell-outs"

# These make up a period's consensus, and correcting one of them takes an agreed quantity.
ABOUT_FORECASTS = (
    PARTNER_DIFFERS,
    OVERRIDE_OUTSIDE_INTERVAL,
    PERSISTENT_BIAS,
    PERSISTENT_SELL_OUTS,
)

# An order cannot be what it should.
CONTRADICTION = "contradiction"
SHORT_SUPPLY = "short-supply"
SURPLUS = "surplus"
MISSED_CUTOFF = "missed-cutoff"
NO_SUCH_LINE = "no-such-line"
ORDER_MOVED = "order-moved"

# An order is not like the sales before it.
FAR_OFF_ORDER = "far-off-order"
STOPPED_TRADING = "stopped-trading"

# A product is likely to run out well before its period ends.
EARLY_SELL_OUT = "early-sell-out"

# What a till has sent, or has not, cannot be the whole truth.
ABSURD_QUANTITY = "absurd-quantity"
CONFLICTING_REPEAT = "conflicting-repeat"
DOUBTFUL_CLOSE = "doubtful-close"
SILENT_TILL = "silent-till"

# A title has been tried at a sale point, and a planner is to say whether it stays.
TRIAL_ENDED = "trial-ended"

# More came back than was delivered.
EXCESS_RETURNS = "excess-returns"

# The books of goods that keep cannot be right.
PHANTOM_STOCK = "phantom-stock"
SHRINKAGE = "shrinkage"
UNKNOWN_SKU = "unknown-sku"

# A model met something that it does not know, or could not be fitted.
COUNTED_AS_NEUTRAL = "counted-as-neutral"
REFIT_FAILED = "refit-failed"
STUDY_FAILED = "study-failed"
