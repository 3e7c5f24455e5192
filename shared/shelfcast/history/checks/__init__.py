"""Finds what is odd in a history, before anything is learned from it.

`slips` mends what can only be a typing slip, `coverage` finds the days and periods that a file
lacks, and `series` looks at each series' sales. All of them answer with a `Finding`. `shelfcast
check` lists those, and the other commands print the first of each kind.
"""
