"""Tries Shelfcast on past sales, and says how well it would have forecast and ordered.

Start with `run`, which plays a `SalesHistory` period by period through the engine
(`in_process`) or through running services. `scores` and `horizon_scores` measure the results,
`summary` puts the scores in tables, and `html_report` draws them. `next_period` plays a history to
its end and one period beyond, which is the public `shelfcast.plan`.
"""
