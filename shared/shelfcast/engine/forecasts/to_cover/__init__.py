"""Turns a horizon's forecasts into the demand that each sale point's deliveries have to cover.

`delivery_demand` is what the dispatcher is sent, and `demand_to_cover` makes it. Goods that keep
also get a `stock_outlook`, and `known_causes` says where an unusual demand has a reason.
"""
