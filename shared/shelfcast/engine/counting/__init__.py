"""Counts each fact of a sale point's period once.

Start with `entries`, the records to which the ledger reduces sales, deliveries and returns.
`deduplication` picks the one that counts for each id, and `period_totals` keeps those and adds them
up. An import reads the same totals, to find what a file changes.
"""
