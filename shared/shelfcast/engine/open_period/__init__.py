"""What is worked out while a period is open, from a sale point's state and its sales so far.

Start with `nowcaster`. It publishes each nowcast with its `sell_outs`, watches for `silent_tills`,
and makes the `interim_demand` for orders that cannot wait for the close. `rolling_plan` goes on
from there to the planned orders. Both only read what the forecaster and the dispatcher have stored,
as a `sale_point_view`, so neither holds up an order. The console asks a `nowcast_query`.
"""
