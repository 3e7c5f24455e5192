"""The members of `combined` that need a fit, and their weights.

Start with `member_fit`, which fits and runs them for one range of distances.

    regression       a count regression per SKU, shrunk toward the family
    neural_net       pooled networks that correct the regression's quantiles
    joined_networks  those networks, run together for a forecast
    published        the median of like periods, the DLM and the family regression
    forecasts        the members' forecasts side by side, and their blend
    fitted_weights   the members' weights per family, from the periods that each was kept from
"""
