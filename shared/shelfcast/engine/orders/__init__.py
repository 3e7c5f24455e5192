"""Turns the demand that each delivery must cover into orders, manifests and picking lists.

Start with `dispatcher`, which keeps every depot's orders current. It hands each depot and period to
`delivery_round`, and that gets the units from `order_quantities`, under each series' `terms`.
`returns_steering` and `service_levels` steer toward a target share of returns, `short_supply`
shares out what a depot has, and `cutoffs` makes orders final. `stock_needs` projects goods that
keep, with what is `in_transit`.

A `manifest` and a `picking_list` are read from each stored `order`, and `planned_orders` works out
the later ones. The formulas are in `ordering`.
"""
