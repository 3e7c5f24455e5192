"""Learns how demand changes over the year, from smooth seasons down to the peak of one day.

Start with `seasons`, which is the fitted table that forecasts read. `estimation` fills it from a
`demand_grid`, with the `like_dates` of other years, as far as `shrinkage` finds that they repeat.
`adjustment` uses the table to put a series' past into the season of the period to forecast.
"""
