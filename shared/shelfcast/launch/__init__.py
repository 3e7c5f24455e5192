"""Forecasts for products and sale points that have no history yet. No I/O."""
