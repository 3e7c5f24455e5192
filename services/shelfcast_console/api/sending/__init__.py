"""Checks and publishes events, which is how the console changes forecasts and orders."""
