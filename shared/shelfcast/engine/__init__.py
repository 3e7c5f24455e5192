"""The pure steps that the services and the backtest both call. No I/O."""
