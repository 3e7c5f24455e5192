"""Finds which sale points sell alike, and what each of them should carry.

The refitter publishes the clusters, and the commands and the console ask for advice on them. Start
with `past_demand.py`, the view of history that these studies and `launch` all work from, and
`series_rates.py`, which lets them add it up without holding it.
`clustering.py` then groups the sale points with the tree of `ward_tree.py`, `dendrogram.py` draws
the result, and `advice.py` says which titles to place, try or withdraw. `trials.py` says how each
trial has gone. Nothing here writes or publishes anything.
"""
