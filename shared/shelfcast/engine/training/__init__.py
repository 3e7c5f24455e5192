"""How a model gets its parameters: what a refit learns from, and how the result is passed on.

Start with `training_set`, which the refitter and the backtest fill with past observations. `sample`
chooses its sale points and SKUs in a large network, by the `network_record`. `model_releases` packs
the fitted model into messages. `model_registry` receives those, and says which model serves which
period. The models themselves are in `forecasting`.
"""
