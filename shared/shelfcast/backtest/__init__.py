"""Tries Shelfcast on past sales, and says how well it would have forecast and ordered.

Start with `run`, which plays a `SalesHistory` period by period through the engine
(`in_process`) or through running services, as `schedule` says. On a large file, `forecasters` gives
the engine a process for each core. `scores` and `horizon_scores` measure the results,
`summary` puts the scores in tables, and `html_report` draws them. `late_returns` withholds sales
until the returns are in, and `rule_comparison` runs the published rules under the same conditions.
`next_period` plays a history to its end and one period beyond, which is the public
`shelfcast.plan`.
"""
