"""What a refit of `combined` learns from.

Start with `sample`, which replays the history into rows. `distances` chooses the rows that are
forecast from further back, and `sell_outs` tells the regression what a sell-out says.
"""
