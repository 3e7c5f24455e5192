"""Stacks' folders that releases wrote, and the means to go on from them.

`trading` has the simulated events from before and after the upgrade. `going_on` starts a stack on a
recorded folder, sends the later events and notes the outcome. For each release, `released/` holds
the folder, and the outcome that the release itself reached from it.

`make record-release` records another.
"""
