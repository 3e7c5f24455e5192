"""The parts of the counting stage.

`pending_entries` piles up what comes in, within the `new_id_limits`, and `period_closing` says when
a period is over. `period_counting` then takes its pile into its totals, for
`observation_publishing`. It does so earlier for `sales_so_far` and for `deliveries_on_their_way`.
"""
