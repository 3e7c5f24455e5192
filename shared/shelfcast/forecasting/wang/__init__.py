"""The five members of Wang (2014), each a model in its own right, and their combination.

Start with `model`, which joins the members by the rule in `combination`. The paper calls them F1
to F5: `moving_average`, `smoothing`, `trend`, `arima` and `neural`. All but `smoothing` read the
last few demands, which `window` keeps.
"""
