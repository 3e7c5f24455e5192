"""Past sales: from a user's file into Shelfcast, and from Kafka into long-term storage.

Start with `loading`, which has `files` read the rows and `checks` look them over. `sales_history`
adds them up and cuts them into one `period_report` per sale point and period. `implied_plans` finds
the master data and campaigns in the same rows. A long table is worked on in `row_blocks`.
`backtest` feeds all this to the engine, and `importing` sends it to running
services through a `stack_driver`, as `corrections` of any earlier import.
The `archive` stands apart: it holds what the services have observed, in Parquet files, for refits,
studies and the console. `archive_rows` has its columns, `override_scores` compares planners with
the model on it, and `frame_store` keeps what is worked out from it on disk.
"""
