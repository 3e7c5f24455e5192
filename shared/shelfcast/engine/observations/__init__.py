"""What happened at each sale point, and what follows from that whatever the model.

Start with `observation`, which turns a period's totals into sales and sell-outs. The ledger makes
one whenever `open_periods` says that a period has ended or been revised. `shelf_updater` then takes
it into the `shelf_state`: the sale point's range, stock, past sales and `opening_days`. The stock
of goods that keep moves in `stock_books`, and `stock_notices` reports where they were wrong.
`trading` decides whether a sale point traded, and `quiet_periods` what it means if it did not.
`cold_start` searches for the level of a new series. Where sales have times, `batch_times` has
each `timed_period` held against its `till_habits`. `till_notices` reports what cannot be believed.
"""
