"""Turns cells into dates, numbers, flags and names, however they are spelt.

A cell such as 1,250 or 03/04/2026 has two readings. The rest of the file or the user's `Spelling`
must settle which is meant, or the file is refused. `layout` has chosen the columns by then. Start
with `words.py`, whose cleaning of text the others share, and then read `numbers.py`.
"""
