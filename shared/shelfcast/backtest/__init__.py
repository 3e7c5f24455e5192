"""Tries Shelfcast on past sales, and says how well it would have forecast and ordered.

Start with `run`, which plays a `SalesHistory` period by period through the engine
(`in_process`) or through running services, as `schedule` says. On a large file, `forecasters` gives
the engine a process for each core. `closed_loop` lets only what was ordered sell, and
`late_returns` withholds sales until the returns are in.

`scores`, `horizon_scores` and `money` measure the results, and `rule_comparison` runs the published
rules beside them. `summary` puts the scores in tables, and `html_report` draws them.

`next_period` plays a history to its end and one period beyond, which is the public
`shelfcast.plan`. `plan_tables` and `plan_notes` make the rest of its answer.
"""
