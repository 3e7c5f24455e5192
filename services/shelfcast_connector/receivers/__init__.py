"""Sends final orders, manifests, purchase orders and exceptions to the depots' receivers.

The `forwarder` copies them from their topics to `internal.outgoing`, in one order for each depot.
Each receiver has a `sender`, which reads that topic at the receiver's pace, puts `whole_messages`
together, and hands each to a `destination`: a `web_hook` or a `csv_folder`. `reporting` says how
they are doing.
"""
