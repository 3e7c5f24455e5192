"""Brings what people expect into the model's forecast.

Start with `adjust`, which applies the steps in order: the `launch_handover`, a promotion's stated
effect, several offers at once, and last the partners' estimates and planners' `overrides`.
`partner_combination` weighs the partners and the model by the errors that `partner_trust` records.
`adjusted_forecast` has the types they share.
"""
