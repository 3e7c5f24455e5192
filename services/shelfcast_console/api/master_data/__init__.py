"""Products, sale points, depots and campaigns as tables, which planners search and change.

One mechanism serves all four. `kinds` lists them, and `fields` reads the rest from their event
types. An event replaces the one before it whole, so `edits` and `uploads` merge what a planner has
changed onto the newest version, inside `saving.newest_records`.
"""
